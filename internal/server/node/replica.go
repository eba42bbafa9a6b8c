package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/raft/raftgroup"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// maxWait is how long a read waits for what has not happened yet, before the caller must ask again.
const maxWait = 2 * time.Second

// fenceCache lets all the shards in this process share their fences.
var fenceCache raftfsm.FenceCache

// replica is this node's copy of one group.
type replica struct {
	id        wire.GroupID
	node      *Node
	machine   *raftfsm.Machine
	raft      *raftgroup.Group
	applied   syncx.Change
	released  syncx.Change // an entry has released vehicles, or brought a configuration
	queue     queue
	entries   atomic.Uint64 // how many it has applied
	adoptions adoptionWaiters
	hashing   hashing
	verifying verifying
}

func (n *Node) startReplica(id wire.GroupID, initialVoters []string) (err error) {
	r := &replica{id: id, node: n, machine: raftfsm.NewWithCache(uint64(id), &fenceCache)}
	r.verifying.turn = make(chan struct{}, 1)
	r.queue.commit = r.commit
	if r.raft, err = n.host.Start(uint64(id), r, initialVoters); err != nil {
		return err
	}
	n.replicas.Store(id, r)
	r.raft.Lead(r.lead)
	return nil
}

// startRead answers a read at once if it can, and otherwise has a goroutine wait.
func (r *replica) startRead(ctx context.Context, read *wire.Read, done func(*wire.Response)) {
	level := model.Consistency(read.Consistency)
	mayRead := level == model.Any || level != model.Strong && r.raft.CanReadAsLeader()
	if mayRead && !read.GetVerify() {
		entries := r.entries.Load()
		reply := r.readNow(ctx, read)
		switch {
		case !reply.Refused(wire.Refusal_NOT_YET):
			done(&wire.Response{Replies: []*wire.Reply{reply}})
			return
		case read.GetAwaitAdoption() != nil && level != model.Any:
			r.awaitAdoption(adoptionWaiter{ctx, read, done, time.Now().Add(maxWait), entries, reply})
			return
		}
	}
	go func() { done(r.read(ctx, read)) }()
}

func (r *replica) readNow(ctx context.Context, read *wire.Read) *wire.Reply {
	reply := r.readMachine(ctx, read)
	if status := reply.Status; status != nil {
		members := r.raft.Status()
		status.Leader, status.Voters, status.Learners = members.Leader, members.Voters, members.Learners
	}
	return reply
}

// read answers a read. If that waits for something which has not happened yet, it is tried again after each applied
// entry, for maxWait at most.
func (r *replica) read(ctx context.Context, read *wire.Read) *wire.Response {
	if read.GetVerify() {
		return r.serveVerify(ctx)
	}
	var applied <-chan struct{}
	var timeout <-chan time.Time
	for {
		if err := r.awaitRead(ctx, model.Consistency(read.Consistency)); err != nil {
			return refusal(err)
		}
		reply := r.readNow(ctx, read)
		response := &wire.Response{Replies: []*wire.Reply{reply}}
		if !reply.Refused(wire.Refusal_NOT_YET) {
			return response
		}
		if timeout == nil {
			timeout = time.After(maxWait)
		} else {
			select {
			case <-applied:
			case <-timeout:
				return response
			case <-ctx.Done():
				return response
			}
		}
		applied = r.applied.Next()
	}
}

// readMachine turns a panic into a refusal. A read changes nothing, so the replica is as sound afterwards as before.
func (r *replica) readMachine(ctx context.Context, read *wire.Read) (reply *wire.Reply) {
	defer func() {
		if cause := recover(); cause != nil {
			r.node.log.Error("a read failed by a bug", "group", r.id.Name(), "panic", cause, "stack", string(debug.Stack()))
			reply = wire.Refuse(wire.Refusal_FAULT, "node %s met a bug; its log has the details", r.node.ID())
		}
	}()
	return processBudgets().read(ctx, r.machine, read)
}

func (r *replica) awaitRead(ctx context.Context, level model.Consistency) error {
	switch level {
	case model.Strong:
		return r.raft.AwaitStrongRead(ctx)
	case model.Any:
		return nil
	}
	return r.raft.AwaitLeaderRead(ctx)
}

func refusal(err error) *wire.Response {
	refused := &wire.Refusal{Message: err.Error()}
	if notLeader, ok := errors.AsType[*raftgroup.NotLeaderError](err); ok {
		refused.Kind, refused.Leader = wire.Refusal_NOT_LEADER, notLeader.Leader
	} else if errors.Is(err, errOverloaded) {
		refused.Kind = wire.Refusal_OVERLOADED
	}
	return &wire.Response{Refusal: refused}
}

// Apply implements raftgroup.Machine.
func (r *replica) Apply(index uint64, entry []byte) any {
	replies, err := r.machine.Apply(entry)
	if err != nil {
		r.node.config.Fatal(fmt.Errorf("%s, log entry %d: %w", r.id.Name(), index, err))
		return nil
	}
	_ = r.node.learnLevel(r.machine.Level()) // it fails only with the store, which then stops the node
	r.hashing.noteEntry(r.machine, index, replies)
	r.entries.Add(1)
	r.applied.Announce()
	if slices.ContainsFunc(replies, func(reply *wire.Reply) bool { return len(reply.Handoffs) > 0 || reply.Status != nil }) {
		r.released.Announce()
	}
	return replies
}

// Snapshot implements raftgroup.Machine.
func (r *replica) Snapshot() io.WriterTo { return r.machine.Snapshot() }

// Restore implements raftgroup.Machine.
func (r *replica) Restore(from io.Reader) error {
	r.hashing.noteRestore()
	return r.machine.Restore(from)
}
