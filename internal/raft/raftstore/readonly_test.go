package raftstore

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
)

func sampleData(group, index uint64) []byte { // some fill several blocks of a write-ahead log
	return bytes.Repeat([]byte{byte(group), byte(index)}, 100+20_000*int(index%2))
}

// twoGroups writes entries 1 to 4 of two groups to a table and a blob file, and 5 to 8 to a write-ahead log.
func twoGroups(t *testing.T) string {
	dir := t.TempDir()
	s := open(t, dir, nil)
	groups := []*Group{group(t, s, 1), group(t, s, 2)}
	for index := uint64(1); index <= 8; index++ {
		for i, g := range groups {
			must(t, g.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: sampleData(uint64(i+1), index)}))
		}
		if index == 4 {
			must(t, snapshot(groups[0], 2, 1, "state"))
			must(t, s.db.Flush())
		}
	}
	must(t, s.Close())
	return dir
}

func filesOf(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		content, _ := os.ReadFile(path) // a folder has none
		files[path] = info.ModTime().String() + string(content)
		return err
	}))
	return files
}

func TestReadOnlyGoesOnPastDamageAndChangesNothing(t *testing.T) {
	original := twoGroups(t)
	flip := func(part float64) func(string) error {
		return func(path string) error {
			content, err := os.ReadFile(path)
			must(t, err)
			content[int(part*float64(len(content)))] ^= 1
			return os.WriteFile(path, content, 0o600)
		}
	}
	for _, c := range []struct {
		name, file  string
		damage      func(path string) error
		least, most int // of the 16 entries
	}{
		{"none", "", nil, 16, 16},
		{"a record of the write-ahead log", "log/*.log", flip(0.3), 15, 15},
		{"a value", "log/*.blob", flip(0.3), 12, 15},
		{"no values", "log/*.blob", os.Remove, 8, 16},
		{"keys", "log/*.sst", flip(0.02), 8, 16},
		{"no keys", "log/*.sst", os.Remove, 8, 16},
		{"the manifest", "log/MANIFEST*", flip(0.1), 8, 16},
		{"no manifest", "log/MANIFEST*", os.Remove, 8, 16},
		{"the snapshot", "snapshots/*", flip(0.9), 16, 16},
		{"the identity", identityFile, flip(0.4), 16, 16},
		{"no identity", identityFile, os.Remove, 16, 16},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, os.CopyFS(dir, os.DirFS(original)))
			if c.damage != nil {
				paths, err := filepath.Glob(filepath.Join(dir, c.file))
				must(t, err)
				must(t, c.damage(paths[len(paths)-1]))
				if c.most < 16 && c.file == "log/*.blob" { // a recycled write-ahead log may have the value too
					logs, _ := filepath.Glob(filepath.Join(dir, "log/*.log"))
					for _, old := range logs[:len(logs)-1] {
						must(t, os.Remove(old))
					}
				}
			}
			before := filesOf(t, dir)
			r, err := OpenReadOnly(dir)
			must(t, err)
			if groups := r.Groups(); !slices.Equal(groups, []uint64{1, 2}) {
				t.Errorf("the groups are %v", groups)
			}
			if found := r.Snapshot(1) != nil; found != (c.file != "snapshots/*") {
				t.Errorf("a snapshot was found: %v", found)
			}
			count := 0
			for group := uint64(1); group <= 2; group++ {
				for _, e := range r.Entries(group) {
					count++
					if data, err := r.Data(group, e); err != nil || !bytes.Equal(data, sampleData(group, e.Index)) {
						t.Errorf("entry %d of group %d is wrong: %v", e.Index, group, err)
					}
				}
			}
			r.Close()
			t.Log(count, r.Damage)
			if count < c.least || count > c.most || (len(r.Damage) > 0) != (c.damage != nil) {
				t.Errorf("read %d entries, want %d to %d; the damage is %q", count, c.least, c.most, r.Damage)
			}
			if !maps.Equal(before, filesOf(t, dir)) {
				t.Error("the folder has changed")
			}
		})
	}
}
