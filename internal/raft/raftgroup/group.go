package raftgroup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

// maxPending bounds a group's proposals that have no outcome yet, including those whose callers gave up.
const maxPending = 256

// A Group is this node's replica of one Raft group.
type Group struct {
	host      *Host
	id        uint64
	logger    *slog.Logger
	disk      *raftstore.Group
	fsm       *fsm
	transport *transport
	raft      *raft.Raft
	ctx       context.Context // ends when the group begins to stop
	cancel    context.CancelFunc

	tasks   tasks         // goroutines that use the Raft instance
	leading tasks         // goroutines that run Lead work
	pending chan struct{} // a token for each proposal without an outcome

	ready         atomic.Pointer[term]          // the last term of leadership whose barrier is done
	transfer      atomic.Pointer[chan struct{}] // while leadership is being transferred; closed at its end
	changing      chan struct{}                 // held during a change of members or a transfer
	leaderChanges atomic.Uint64
	catchUpTo     atomic.Uint64 // the first commit index heard from a ready leader
	compaction    compaction

	mu       sync.Mutex
	works    []func(context.Context) // given to Lead
	nextRead *readRound              // gathers strong readers until its barrier is proposed
	reading  bool                    // a goroutine is serving read rounds
}

func startGroup(h *Host, id uint64, m Machine, initialVoters []string) (*Group, error) {
	disk, err := h.store.Group(id)
	if err != nil {
		h.store.Fail(err)
		return nil, err
	}
	_, last := disk.Log.Bounds()
	bootstrapping := last == 0 && slices.Contains(initialVoters, h.id)
	if bootstrapping {
		if err := bootstrap(disk.Log, initialVoters); err != nil {
			return nil, err
		}
	}
	g := &Group{
		host: h, id: id, logger: h.cfg.Logger.With("group", id), disk: disk,
		pending: make(chan struct{}, maxPending), changing: make(chan struct{}, 1),
	}
	g.ctx, g.cancel = context.WithCancel(h.ctx)
	g.fsm, g.transport = &fsm{group: g, machine: m}, newTransport(g)
	g.raft, err = raft.NewRaft(h.cfg.raft(h.id, g.logger), g.fsm, disk.Log, disk.Stable, disk.Snapshots, g.transport)
	if err != nil {
		g.cancel()
		return nil, err
	}
	close(g.transport.started)
	g.followLeadership()

	// The likely leader campaigns at once. If the group has one already, the pre-vote is refused and disturbs nobody.
	voters, _ := g.members()
	if bootstrapping && initialVoters[0] == h.id || disk.Stable.LastVote() == h.id || slices.Equal(voters, []string{h.id}) {
		g.forceHeartbeatTimeout()
	}
	return g, nil
}

// bootstrap writes a group's first entry. Unlike raft.BootstrapCluster it is one write, which a crash cannot split.
func bootstrap(log *raftstore.Log, initialVoters []string) error {
	var members raft.Configuration
	for _, node := range slices.Compact(slices.Sorted(slices.Values(initialVoters))) {
		if err := checkNodeID(node); err != nil {
			return err
		}
		members.Servers = append(members.Servers, raft.Server{ID: raft.ServerID(node), Address: raft.ServerAddress(node)})
	}
	return log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(members)})
}

// stop ends the group and all its goroutines. Shutting Raft down would leave queued futures without an answer for ever
// (hashicorp/raft#498), so the replica first steps down, which answers them all.
func (g *Group) stop() {
	g.cancel()
	g.leading.closeAndWait()
	g.stepDown()
	g.tasks.closeAndWait()
	_ = g.raft.Shutdown().Error() // always nil
}

// Apply replicates an entry and returns what the machine made of it. The caller may reuse the entry afterwards.
// After a *NotLeaderError or ErrTooLarge the entry is surely not applied; after any other error it may be.
func (g *Group) Apply(ctx context.Context, entry []byte) (any, error) {
	if len(entry) > MaxEntry {
		return nil, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(entry), MaxEntry)
	}
	if len(entry) == 0 {
		return nil, errors.New("an entry must not be empty") // appliedIndex tells Raft's own entries by their size
	}
	entry = bytes.Clone(entry)
	var future raft.ApplyFuture
	err := g.propose(ctx, func() raft.Future {
		future = g.raft.Apply(entry, 0)
		return future
	})
	if err != nil {
		return nil, err
	}
	return future.Response(), nil
}

// propose hands something to Raft and waits for its outcome, for ctx, or for the group to stop. The library's futures
// have no deadline (hashicorp/raft#498), so a goroutine waits on each.
func (g *Group) propose(ctx context.Context, submit func() raft.Future) error {
	if err := g.admit(ctx); err != nil {
		return err
	}
	outcome := make(chan error, 1)
	spawned := g.tasks.spawn(func() {
		err := submit().Error()
		<-g.pending
		outcome <- err
	})
	if !spawned {
		<-g.pending
		return g.notLeader()
	}
	select {
	case err := <-outcome:
		if errors.Is(err, raft.ErrNotLeader) {
			return g.notLeader()
		}
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-g.ctx.Done():
		return ErrClosed
	}
}

// admit waits out a leadership transfer and takes a place among the pending proposals.
func (g *Group) admit(ctx context.Context) error {
	if transfer := g.transfer.Load(); transfer != nil {
		select {
		case <-*transfer:
		case <-ctx.Done():
		}
	}
	return g.acquire(ctx, g.pending)
}

// acquire takes a slot of a semaphore. It fails if this replica does not lead.
func (g *Group) acquire(ctx context.Context, tokens chan<- struct{}) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if !g.IsLeader() {
		return g.notLeader()
	}
	select {
	case tokens <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-g.ctx.Done():
		return g.notLeader()
	}
}

func (g *Group) notLeader() error {
	if leader := g.Leader(); leader != g.host.id {
		return &NotLeaderError{Leader: leader}
	}
	return &NotLeaderError{}
}

func (g *Group) stopped() bool { return g.ctx.Err() != nil }
