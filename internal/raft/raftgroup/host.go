package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

const (
	// ticksPerTimeout is how often in an election timeout each group is looked at.
	ticksPerTimeout = 20
	// Groups under even load are due for their snapshots together. These two spread the work out, so that commits do
	// not queue behind it: how many are written at once, and how many bytes a second each.
	maxSnapshots = 1
	snapshotRate = 48 << 20
)

// A Host runs the groups of one node.
type Host struct {
	cfg        Config
	id         string
	store      *raftstore.Store
	ctx        context.Context // ends at Close or on a fatal error
	cancel     context.CancelFunc
	loops      sync.WaitGroup // the accept and tick loops, and inbound connections
	calls      tasks          // calls that use the store
	snapshots  chan struct{}  // a token for each snapshot being written
	identityMu sync.Mutex
	warned     sync.Map     // ids of the nodes reported as unreachable
	beat       syncx.Change // when all groups send their heartbeats
	close      func() error

	linksMu sync.Mutex
	links   map[string]*link // by node id

	mu     sync.Mutex
	groups map[uint64]*Group
	busy   map[uint64]chan struct{} // groups being started or dropped
}

// Open locks the data folder and starts to listen. It starts no group.
func Open(cfg Config) (*Host, error) {
	if cfg.Listener == nil || cfg.Resolve == nil {
		return nil, errors.New("a raft host needs a Listener and a Resolve function")
	}
	cfg = cfg.withDefaults()
	store, err := raftstore.Open(cfg.Dir, raftstore.Options{
		FS: cfg.FS, Logger: cfg.Logger,
		CacheBytes: cfg.CacheBytes, MinFreeBytes: cfg.MinFreeBytes, StallTimeout: cfg.StallTimeout,
	})
	if err != nil {
		return nil, err
	}
	h := &Host{
		cfg: cfg, id: store.ID(), store: store,
		snapshots: make(chan struct{}, maxSnapshots),
		links:     map[string]*link{},
		groups:    map[uint64]*Group{},
		busy:      map[uint64]chan struct{}{},
	}
	h.ctx, h.cancel = context.WithCancel(context.Background())
	h.close = sync.OnceValue(h.shutDown)
	h.loops.Go(h.accept)
	h.loops.Go(h.tick)
	h.loops.Go(h.announceBeats)
	go h.awaitFailure()
	return h, nil
}

// ID is the node id: short, random, and the same for as long as the data folder lasts.
func (h *Host) ID() string { return h.id }

// Cluster is the id of the cluster that the data folder belongs to, or "" if it is fresh.
func (h *Host) Cluster() string { return h.store.Cluster() }

// SetCluster ties the data folder to a cluster, durably. It refuses to change an id that is set.
func (h *Host) SetCluster(id string) error {
	if len(id) > maxName {
		return fmt.Errorf("a cluster id has at most %d bytes", maxName)
	}
	return h.call(func() error {
		h.identityMu.Lock()
		defer h.identityMu.Unlock()
		return h.store.SetCluster(id)
	})
}

// Format is the data folder's format.
func (h *Host) Format() int { return h.store.Format() }

// RaiseFormat marks the data folder, durably, as one that only programs which know a format may open.
func (h *Host) RaiseFormat(format int) error {
	return h.call(func() error {
		h.identityMu.Lock()
		defer h.identityMu.Unlock()
		h.store.RaiseFormat(format)
		return nil
	})
}

// Stored lists the groups that have state on disk, in order.
func (h *Host) Stored() []uint64 { return h.store.Groups() }

// Start restores a group into m and runs it. If the group has no state here and this node is among initialVoters, it is
// bootstrapped with exactly those; each of them must be given the same list, and the first is preferred as leader.
// Otherwise a group without state waits to be added by its leader.
//
// Never pass initialVoters for a group that this node has dropped: it would come back as a voter that has forgotten its
// votes and its log.
func (h *Host) Start(id uint64, m Machine, initialVoters []string) (*Group, error) {
	err := h.call(func() error {
		defer h.reserve(id)()
		if h.group(id) != nil {
			return errors.New("it is already running")
		}
		g, err := startGroup(h, id, m, initialVoters)
		if err != nil {
			return err
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		h.groups[id] = g
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("starting raft group %d: %w", id, err)
	}
	if g := h.group(id); g != nil {
		return g, nil
	}
	return nil, ErrClosed
}

// Drop stops a group, if it runs, and deletes its data. After a crash the group is either whole or gone.
// It waits for the group's Lead work, and so must not be called from there.
func (h *Host) Drop(id uint64) error {
	return h.call(func() error {
		defer h.reserve(id)()
		if g := h.group(id); g != nil {
			g.stop()
			h.mu.Lock()
			delete(h.groups, id)
			h.mu.Unlock()
		}
		h.store.Drop(id)
		return nil
	})
}

// Close stops all groups and unlocks the data folder. It does not hand leadership over first.
// After a fatal error it returns that error, without waiting for anything that needs the disk.
func (h *Host) Close() error { return h.close() }

func (h *Host) shutDown() error {
	h.cancel()
	err := h.cfg.Listener.Close()
	if errors.Is(err, net.ErrClosed) {
		err = nil
	}
	_ = h.store.Await(func() error { // a failure is reported by the store's Close
		h.calls.closeAndWait()
		var stopping sync.WaitGroup
		for _, g := range h.running() {
			stopping.Go(g.stop)
		}
		stopping.Wait()
		h.loops.Wait()
		return nil
	})
	for _, g := range h.running() {
		g.leading.closeAndWait()
	}
	return errors.Join(err, h.store.Close())
}

// call runs work that uses the store, unless the host has stopped.
func (h *Host) call(work func() error) error {
	return h.store.Await(func() error {
		if !h.calls.begin() {
			return ErrClosed
		}
		defer h.calls.end()
		return work()
	})
}

// reserve waits until no other call is starting or dropping the group.
func (h *Host) reserve(id uint64) (release func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for other := h.busy[id]; other != nil; other = h.busy[id] {
		h.mu.Unlock()
		<-other
		h.mu.Lock()
	}
	done := make(chan struct{})
	h.busy[id] = done
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.busy, id)
		close(done)
	}
}

func (h *Host) group(id uint64) *Group {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.groups[id]
}

func (h *Host) running() []*Group {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Values(h.groups))
}

// tick does the periodic work of all groups on one timer.
func (h *Host) tick() {
	interval := h.cfg.ElectionTimeout / ticksPerTimeout
	for last := time.Now(); sleep(h.ctx, interval); last = time.Now() {
		// A late tick means that this process was paused. Leaders then only seem silent, so no election is started.
		punctual := time.Since(last) < 4*interval
		for _, g := range h.running() {
			if punctual {
				g.watchLeader()
			}
			g.compactIfDue()
			g.transport.closeIdle()
		}
	}
}

func (h *Host) announceBeats() {
	// A little early, so that a follower's answer to one beat is still recent when that to the next one comes.
	for interval := h.cfg.beatInterval(); sleep(h.ctx, interval-interval/20); {
		h.beat.Announce()
	}
}

// awaitFailure stops a host whose store has failed, so that its groups elect other leaders.
func (h *Host) awaitFailure() {
	select {
	case <-h.store.Failed():
		h.cancel()
		h.cfg.Fatal(h.store.Err())
	case <-h.ctx.Done():
	}
}
