package raftstore

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"
)

var update = flag.Bool("update", false, "write the golden folder of the current format")

// writeSample fills a folder with something of every kind, in a table, a blob file and a write-ahead log.
func writeSample(t *testing.T, s *Store) {
	g := group(t, s, 1)
	must(t, s.SetCluster("sample"))
	must(t, g.Stable.SetUint64([]byte("CurrentTerm"), 2))
	appendEntries(t, g, 1, 6, 2)
	must(t, snapshot(g, 4, 2, "state"))
	must(t, g.Log.DeleteRange(1, 2))
	must(t, s.db.Flush())
	appendEntries(t, g, 7, 10, 2)
	must(t, s.Close())
}

// readSample returns errWrong if a folder opens and gives anything but what writeSample stored.
func readSample(dir string, fs vfs.FS) error {
	s, err := Open(dir, options(fs))
	if err != nil {
		return err
	}
	err = s.Await(func() error {
		g, err := s.Group(1)
		if err != nil {
			return err
		}
		first, last := g.Log.Bounds()
		term, err := g.Stable.GetUint64([]byte("CurrentTerm"))
		if err != nil || first != 3 || last != 10 || term != 2 || s.Cluster() != "sample" {
			return fmt.Errorf("%w: entries %d to %d, term %d", errWrong, first, last, term)
		}
		for i := first; i <= last; i++ {
			var e raft.Log
			if g.Log.GetLog(i, &e) != nil || e.Term != 2 || !bytes.Equal(e.Data, entry(i, 2).Data) {
				return fmt.Errorf("%w: entry %d", errWrong, i)
			}
		}
		meta, r, err := g.Snapshots.Open("")
		if err != nil {
			return err
		}
		state, err := io.ReadAll(r)
		if string(state) != "state" || meta.Index != 4 || !slices.Equal(meta.Configuration.Servers, members.Servers) {
			return fmt.Errorf("%w: snapshot %+v", errWrong, meta)
		}
		return errors.Join(err, r.Close())
	})
	return errors.Join(err, s.Close())
}

var errWrong = errors.New("wrong data")

func TestGoldenFolderOfFormat1(t *testing.T) {
	const golden = "testdata/format1"
	if *update {
		must(t, os.RemoveAll(golden))
		writeSample(t, open(t, golden, nil))
	}
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(golden)))
	must(t, readSample(dir, nil))
}

func TestDamageIsReportedNeverSkipped(t *testing.T) {
	fs := vfs.NewCrashableMem()
	writeSample(t, open(t, "/d", fs))
	paths := []string{"/d/snapshots/1.snap", "/d/" + identityFile}
	names, err := fs.List("/d/log")
	must(t, err)
	for _, name := range names {
		paths = append(paths, "/d/log/"+name)
	}
	reported := map[string]int{}
	for _, path := range paths {
		info, err := fs.Stat(path)
		must(t, err)
		for at := int64(0); at < info.Size(); at += info.Size()/24 + 1 {
			copied := fs.CrashClone(vfs.CrashCloneCfg{})
			flipBit(t, copied, path, at)
			switch err := readSample("/d", copied); {
			case errors.Is(err, errWrong):
				t.Errorf("%s, byte %d of %d: %v", path, at, info.Size(), err)
			case errors.Is(err, ErrDamaged):
				reported[strings.Trim(filepath.Base(path), "0123456789.-")]++
			}
		}
	}
	for _, kind := range []string{"snap", identityFile, "log", "sst", "blob", "MANIFEST"} {
		if reported[kind] < 10 {
			t.Errorf("damage to a %s file was reported only %d times", kind, reported[kind])
		}
	}

	must(t, fs.Remove("/d/snapshots/1.snap"))
	if err := readSample("/d", fs); !errors.Is(err, ErrDamaged) {
		t.Errorf("a missing snapshot gave %v", err)
	}
}

// Pebble's own check is off in a database's first write-ahead log, and in later ones loses its place with each record
// that spans blocks.
func TestDamageAmongLargeEntriesAfterAKill(t *testing.T) {
	fs := vfs.NewCrashableMem()
	for id := range uint64(2) {
		s := open(t, "/d", fs)
		l := group(t, s, id).Log
		const count, size = 4, 40_000
		for i := range uint64(count) {
			must(t, l.StoreLog(&raft.Log{Index: i + 1, Data: make([]byte, size)}))
		}
		names, err := fs.List("/d/log")
		must(t, err)
		wal := slices.Max(slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, ".log") }))
		for at := int64(0); at < (count-1)*size; at += size / 3 {
			killed := fs.CrashClone(vfs.CrashCloneCfg{})
			flipBit(t, killed, "/d/log/"+wal, at)
			if _, err := Open("/d", options(killed)); !errors.Is(err, ErrDamaged) {
				t.Errorf("%s, byte %d: Open = %v", wal, at, err)
			}
		}
		must(t, s.Close())
	}
}

// Power fails while several groups have writes in flight, so that later ones may reach the disk and earlier ones not.
func TestTornWritesAreNotDamage(t *testing.T) {
	fs := vfs.NewCrashableMem()
	rng := rand.New(rand.NewPCG(1, 0))
	var mu sync.Mutex
	var crashes []vfs.FS
	crashing := errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind == errorfs.OpFileSyncData || op.Kind == errorfs.OpFileSync {
			crashes = append(crashes, fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 70, RNG: rng}))
		}
		return nil
	}))
	must(t, open(t, "/d", crashing).Close()) // power also fails while the folder is being created and reopened
	s := open(t, "/d", crashing)
	var writers sync.WaitGroup
	for id := range uint64(6) {
		l := group(t, s, id).Log
		writers.Go(func() {
			for i := range uint64(15) {
				if err := l.StoreLog(&raft.Log{Index: i + 1, Data: bytes.Repeat([]byte("x"), 100<<(i%8))}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	must(t, s.Close())
	for _, disk := range crashes {
		must(t, open(t, "/d", disk).Close())
	}
}

func flipBit(t *testing.T, fs vfs.FS, path string, at int64) {
	f, err := fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	must(t, err)
	var b [1]byte
	_, err = f.ReadAt(b[:], at)
	must(t, err)
	b[0] ^= 1
	_, err = f.WriteAt(b[:], at)
	must(t, errors.Join(err, f.Close()))
}
