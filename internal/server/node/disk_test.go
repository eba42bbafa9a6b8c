package node

import (
	"context"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// fillableFS is a file system in memory that has room everywhere but in one folder, once that is named.
type fillableFS struct {
	*vfs.MemFS
	full atomic.Pointer[string]
}

func (r *fillableFS) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	if full := r.full.Load(); full != nil && *full == path {
		return vfs.DiskUsage{AvailBytes: 1 << 20}, nil
	}
	return vfs.DiskUsage{AvailBytes: 1 << 40}, nil
}

var folders = []string{"/a", "/b", "/c"}

// All three nodes lose power at one instant, with handoffs under way, and in most lives a split too.
func TestPowerLossOfTheWholeClusterKeepsWhatWasAcknowledged(t *testing.T) {
	const vehicles = 200
	disk := vfs.NewCrashableMem()
	var sent, acknowledged int64
	for life, unsynced := range []int{0, 50, 0, 90, 10, 0} {
		useDisk(t, &fillableFS{MemFS: disk})
		s := startCluster(t, vehicles/12, folders...)
		if life > 0 {
			s.expect(acknowledged, vehicles)
		}
		sent++
		s.write(sent, vehicles)

		var latest atomic.Int64
		var writer sync.WaitGroup
		latest.Store(sent)
		writing, stop := context.WithCancel(s.ctx)
		writer.Go(func() {
			for writing.Err() == nil {
				sent++
				if _, err := s.Write(writing, testFleet, round(sent, vehicles)); err == nil {
					latest.Store(sent)
				}
			}
		})
		time.Sleep(rand.N(600 * time.Millisecond)) // any moment will do
		acknowledged = latest.Load()
		disk = disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsynced, RNG: rand.New(rand.NewPCG(uint64(life), 0))})
		stop()
		writer.Wait()
		s.close()
	}
	useDisk(t, &fillableFS{MemFS: disk})
	startCluster(t, vehicles/12, folders...).expect(acknowledged, vehicles)
}

func TestFullDiskStopsItsNodeAndDamagesNothing(t *testing.T) {
	const vehicles = 50
	disk := &fillableFS{MemFS: vfs.NewCrashableMem()}
	useDisk(t, disk)
	s := startCluster(t, 0, folders...)
	s.write(1, vehicles)

	disk.full.Store(&folders[2])
	if err := <-s.fatal; !strings.Contains(err.Error(), "data folder /c: the disk is nearly full") {
		t.Fatalf("the node stopped with: %v", err)
	}
	if err := s.nodes[2].Close(); err == nil {
		t.Error("closing the node hid its failure")
	}
	s.nodes = s.nodes[:2]
	s.write(2, vehicles)
	s.close()

	// A failed node keeps its folder locked until its process ends, so a copy stands for the next start.
	useDisk(t, &fillableFS{MemFS: disk.CrashClone(vfs.CrashCloneCfg{})})
	s = startCluster(t, 0, folders...)
	s.retry(func() error { return s.nodes[2].Ready(s.ctx) })
	if err := s.nodes[1].Close(); err != nil {
		t.Fatal(err)
	}
	s.nodes = []*Node{s.nodes[0], s.nodes[2]}
	s.expect(2, vehicles)
}
