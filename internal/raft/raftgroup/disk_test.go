package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

func crashable(cfg *Config) { cfg.FS, cfg.Dir = vfs.NewCrashableMem(), "/data/node" }

// crash returns the node's disk as it would be found now, with a share of what was not synced.
func (n *node) crash(seed uint64, unsyncedPercent int) vfs.FS {
	return n.cfg.FS.(*vfs.MemFS).CrashClone(vfs.CrashCloneCfg{
		UnsyncedDataPercent: unsyncedPercent, RNG: rand.New(rand.NewPCG(seed, 0)),
	})
}

func TestPowerLossKeepsAllThatWasAcknowledged(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{SnapshotEntries: 20})
	for range 3 {
		c.add(crashable)
	}
	c.bootstrap()
	for round := range uint64(6) {
		var mu sync.Mutex
		var acknowledged []string
		soFar := func() []string { mu.Lock(); defer mu.Unlock(); return slices.Clone(acknowledged) }
		ctx, cancel := context.WithCancel(t.Context())
		var writers sync.WaitGroup
		for w := range 6 {
			writers.Go(func() {
				for i := 0; sleep(ctx, time.Millisecond); i++ {
					key := fmt.Sprint(round, "/", w, "/", i)
					if _, err := c.nodes[w%3].Apply(ctx, []byte(key+"=1")); err == nil {
						mu.Lock()
						acknowledged = append(acknowledged, key)
						mu.Unlock()
					}
				}
			})
		}
		eventually(t, "some writes are done", func() bool { return len(soFar()) > 80 })

		// The disks are copied one by one, so first nothing may pass between the nodes any more.
		for _, n := range c.nodes {
			n.cut.Store(true)
		}
		var disks []vfs.FS
		for _, n := range c.nodes {
			disks = append(disks, n.crash(round, int(round%3)*50))
		}
		cancel()
		writers.Wait()
		for _, n := range c.nodes {
			n.stop()
		}
		for i, n := range c.nodes {
			n.cut.Store(false)
			n.cfg.FS = disks[i]
			n.restart()
		}
		rows := c.leader().machine.copy()
		for _, key := range soFar() {
			c.written[key] = "1"
		}
		for key := range c.written {
			if rows[key] == "" {
				t.Fatalf("round %d lost %s", round, key)
			}
		}
		c.written = rows // writes in doubt may have survived too
		c.converge()
	}
}

func TestKillDuringASnapshot(t *testing.T) {
	t.Parallel()
	c := newCluster(t, Config{ElectionTimeout: never})
	n := c.add(crashable)
	c.bootstrap()
	c.fill("a", 3, 100_000)
	must(t, n.compact())
	c.fill("b", 3, 100_000)
	var disk vfs.FS
	n.machine.onWrite = func() { disk = n.crash(1, 100) }
	must(t, n.compact())
	if files, _ := disk.List("/data/node/snapshots"); len(files) != 2 {
		t.Fatalf("the kill left %v", files)
	}
	n.cfg.FS = disk
	n.restart()
	c.converge()
	if files, _ := disk.List("/data/node/snapshots"); len(files) != 1 {
		t.Errorf("the restart left %v", files)
	}
}

func TestDamagedSnapshotNeverReachesTheMachine(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, Config{ElectionTimeout: never})
	n := c.nodes[0]
	c.fill("a", 3, 1000)
	must(t, n.compact())
	n.stop()
	path := filepath.Join(n.cfg.Dir, "snapshots", fmt.Sprint(testGroup, ".snap"))
	data, err := os.ReadFile(path)
	must(t, err)
	data[len(data)/2] ^= 1
	must(t, os.WriteFile(path, data, 0o600))

	n.open()
	_, err = n.host.Start(testGroup, n.machine, nil)
	if !errors.Is(err, raftstore.ErrDamaged) || !strings.Contains(err.Error(), path) || n.machine.restores.Load() > 0 {
		t.Errorf("Start = %v, after %d restores", err, n.machine.restores.Load())
	}
	if err := n.awaitFatal(); !errors.Is(err, raftstore.ErrDamaged) {
		t.Errorf("fatal error = %v", err)
	}
}

// faultyDisk passes writes to a fault once it is armed.
type faultyDisk struct {
	vfs.FS
	armed, full atomic.Bool
}

func newFaultyDisk(inner vfs.FS, fault func() error) *faultyDisk {
	d := &faultyDisk{}
	d.FS = errorfs.Wrap(inner, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if d.armed.Load() && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			return fault()
		}
		return nil
	}))
	return d
}

func (d *faultyDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if d.full.Load() {
		return vfs.DiskUsage{AvailBytes: 1000}, nil
	}
	return vfs.DiskUsage{AvailBytes: 1 << 40}, nil
}

func TestBadDiskStopsOnlyItsNode(t *testing.T) {
	t.Parallel()
	for want, fault := range map[string]func() error{
		"no space left": func() error { return syscall.ENOSPC },
		"stalled":       func() error { select {} },
		"nearly full":   nil,
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, Config{})
			memory := vfs.NewCrashableMem()
			disk := newFaultyDisk(memory, fault)
			victim := c.add(func(cfg *Config) { cfg.FS, cfg.StallTimeout = disk, 3*time.Second })
			c.add(nil)
			c.add(nil)
			c.bootstrap()
			c.put("a", "1")
			c.onLeader(func(ctx context.Context, n *node) error { return n.TransferLeadership(ctx, victim.id) })
			c.converge()

			disk.armed.Store(fault != nil)
			disk.full.Store(fault == nil)
			c.put("b", "2")
			if err := victim.awaitFatal(); !strings.Contains(err.Error(), want) {
				t.Errorf("fatal error = %v", err)
			}
			c.put("c", "3")

			victim.cfg.FS = memory.CrashClone(vfs.CrashCloneCfg{})
			victim.restart()
			c.converge()
		})
	}
}
