package node

import (
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
)

func folderSize(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error { // files come and go meanwhile
		if info, err := entry.Info(); err == nil {
			bytes += info.Size()
		}
		return nil
	})
	return bytes
}

func TestDiskUseAndReplayFollowTheFleetAndNotItsHistory(t *testing.T) {
	const vehicles, rounds = 10_000, 500
	const history = vehicles * rounds * 24 // bytes of fixes alone, which is well below what the whole log takes
	dir := t.TempDir()
	s := startCluster(t, 0, dir)
	for number := range int64(rounds) {
		s.write(number+1, vehicles)
	}
	s.close()
	size := folderSize(dir)

	s = startCluster(t, 0, dir)
	s.expect(rounds, vehicles)
	status := s.nodes[0].replica(1).raft.Status()
	replayed := status.LastIndex - status.SnapshotIndex
	t.Logf("%d MiB on disk; %d of %d entries replayed", size>>20, replayed, status.LastIndex)
	if size > history || replayed > rounds/5 {
		t.Error("that is in proportion to the history")
	}
}

func TestMemoryLevelsOffUnderEndlessUpdates(t *testing.T) {
	const vehicles, rounds, samples = 100, 10_000, 20
	s := startCluster(t, 0, t.TempDir())
	var heap []uint64
	for number := range int64(rounds) {
		s.write(number+1, vehicles)
		if (number+1)%(rounds/samples) == 0 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			heap = append(heap, stats.HeapAlloc>>10)
		}
	}
	t.Logf("KiB in use: %v", heap)
	// Caches fill during the first half. Keeping eight bytes of each report would add 1,950 KiB a quarter.
	if third, fourth := slices.Max(heap[samples/2:samples*3/4]), slices.Min(heap[samples*3/4:]); fourth > third+256 {
		t.Errorf("the heap grew from at most %d KiB to at least %d KiB", third, fourth)
	}
}
