package raftstore

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

var members = raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "a"}}}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func options(fs vfs.FS) Options {
	return Options{FS: fs, MinFreeBytes: 1, StallTimeout: time.Hour, CacheBytes: 2000, Logger: slog.New(slog.DiscardHandler)}
}

func open(t testing.TB, dir string, fs vfs.FS) *Store {
	t.Helper()
	s, err := Open(dir, options(fs))
	must(t, err)
	return s
}

func group(t testing.TB, s *Store, id uint64) *Group {
	t.Helper()
	g, err := s.Group(id)
	must(t, err)
	return g
}

// entry makes data that tells its index and term; every third is large enough for a blob file.
func entry(index, term uint64) *raft.Log {
	data := bytes.Repeat(fmt.Append(nil, index, "@", term, ";"), 1+int(index%3/2)*150)
	return &raft.Log{Index: index, Term: term, Data: data}
}

func appendEntries(t testing.TB, g *Group, from, to, term uint64) {
	t.Helper()
	for i := from; i <= to; i++ {
		must(t, g.Log.StoreLog(entry(i, term)))
	}
}

func snapshot(g *Group, index, term uint64, state string) error {
	sink, err := g.Snapshots.Create(1, index, term, members, 1, nil)
	if err != nil {
		return err
	}
	_, err = io.WriteString(sink, state)
	return errors.Join(err, sink.Close())
}

func expectRefusal(t *testing.T, dir, want string) {
	t.Helper()
	s, err := Open(dir, options(nil))
	if err == nil {
		must(t, s.Close())
	}
	if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), dir) {
		t.Errorf("Open = %v, want %q", err, want)
	}
}

func TestIdentityLastsAsLongAsTheFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	s := open(t, dir, nil)
	id := s.ID()
	must(t, s.SetCluster("red"))
	must(t, s.Close())

	s = open(t, dir, nil)
	must(t, s.SetCluster("red"))
	if err := s.SetCluster("blue"); err == nil || s.ID() != id || s.Cluster() != "red" {
		t.Errorf("node %s of %s, and changing the cluster gave %v", s.ID(), s.Cluster(), err)
	}
	must(t, s.Close())

	must(t, os.RemoveAll(dir))
	s = open(t, dir, nil)
	if s.ID() == id || s.Cluster() != "" {
		t.Errorf("an erased folder is node %s of %q", s.ID(), s.Cluster())
	}
	must(t, s.Close())
}

func TestSecondProcessIsRefused(t *testing.T) {
	const variable = "RAFTSTORE_TEST_LOCKED"
	if dir := os.Getenv(variable); dir != "" {
		expectRefusal(t, dir, "in use by another process")
		return
	}
	dir := t.TempDir()
	s := open(t, dir, nil)
	expectRefusal(t, dir, "in use")
	second := exec.Command(os.Args[0], "-test.run=^TestSecondProcessIsRefused$")
	second.Env = append(os.Environ(), variable+"="+dir)
	if out, err := second.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	must(t, s.Close())
}

func TestUnusableFoldersAreRefused(t *testing.T) {
	rewrite := func(old, changed string) func(string) error {
		return func(dir string) error {
			path := filepath.Join(dir, identityFile)
			text, err := os.ReadFile(path)
			return errors.Join(err, os.WriteFile(path, bytes.Replace(text, []byte(old), []byte(changed), 1), 0o600))
		}
	}
	for want, spoil := range map[string]func(dir string) error{
		"format 99":      rewrite(`"format":1`, `"format":99`),
		"checksum":       rewrite(`"node":"`, `"node":"x`),
		"damaged data":   rewrite(`{`, ``),
		"no node.json":   func(dir string) error { return os.Remove(filepath.Join(dir, identityFile)) },
		"does not exist": func(dir string) error { return os.RemoveAll(filepath.Join(dir, logDir)) },
	} {
		dir := t.TempDir()
		s := open(t, dir, nil)
		appendEntries(t, group(t, s, 1), 1, 1, 1)
		must(t, s.Close())
		must(t, spoil(dir))
		for range 2 { // a refusal neither keeps the lock nor mends the folder
			expectRefusal(t, dir, want)
		}
	}
}

func TestNearlyFullDiskIsRefusedAtOpen(t *testing.T) {
	if _, err := Open(t.TempDir(), Options{MinFreeBytes: 1 << 62}); err == nil || !strings.Contains(err.Error(), "full") {
		t.Errorf("Open = %v", err)
	}
}

func TestVoteIsOneWrite(t *testing.T) {
	fs := vfs.NewCrashableMem()
	s := open(t, "/d", fs)
	stable := group(t, s, 1).Stable
	must(t, stable.SetUint64([]byte("CurrentTerm"), 0))
	if value, err := stable.Get([]byte("missing")); value != nil || err != nil || len(s.Groups()) > 0 {
		t.Errorf("a fresh group has %q, %v, and groups are %v", value, err, s.Groups())
	}
	expect := func(want string) {
		t.Helper()
		crashed := open(t, "/d", fs.CrashClone(vfs.CrashCloneCfg{}))
		stable := group(t, crashed, 1).Stable
		term, err := stable.GetUint64([]byte(keyVoteTerm))
		if got := fmt.Sprint(term, stable.LastVote()); err != nil || got != want {
			t.Errorf("the vote is %s, %v; want %s", got, err, want)
		}
		must(t, crashed.Close())
	}
	must(t, stable.SetUint64([]byte(keyVoteTerm), 1))
	must(t, stable.Set([]byte(keyVoteCandidate), []byte("a")))
	must(t, stable.SetUint64([]byte(keyVoteTerm), 2))
	expect("1a")
	must(t, stable.Set([]byte(keyVoteCandidate), []byte("b")))
	expect("2b")
	must(t, s.Close())
}

func TestOlderSnapshotDoesNotReplaceANewer(t *testing.T) {
	s := open(t, "/d", vfs.NewMem())
	g := group(t, s, 1)
	must(t, snapshot(g, 9, 1, "new"))
	if err := snapshot(g, 5, 1, "old"); !errors.Is(err, ErrSuperseded) || g.Snapshots.Latest().Index != 9 {
		t.Errorf("got %v and %+v", err, g.Snapshots.Latest())
	}
	must(t, s.Close())
}

func TestDiskUseFollowsTheLiveLog(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, nil)
	g := group(t, s, 1)
	data := make([]byte, 1<<20)
	const written = 130
	for i := uint64(1); i <= written; i++ {
		must(t, g.Log.StoreLog(&raft.Log{Index: i, Term: 1, Data: data}))
		if i%10 == 0 {
			must(t, g.Log.DeleteRange(0, i-5))
		}
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if used := s.db.Metrics().DiskSpaceUsage(); used < 80<<20 {
			break
		} else if time.Now().After(deadline) {
			t.Fatalf("%d MiB on disk for a log of 5", used>>20)
		}
	}
	total := s.db.Metrics().Total() // it counts flushed blobs as compacted too
	if rewritten := total.BlobBytesCompacted - total.BlobBytesFlushed + total.TableBytesCompacted; rewritten > 2<<20 {
		t.Errorf("compactions rewrote %d bytes", rewritten)
	}
	must(t, s.Close())
}
