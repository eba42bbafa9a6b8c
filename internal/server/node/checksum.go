package node

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// This file is a replica's part in a check: it hashes its state at a checksum command. It does so only for a leader
// that has announced the command and is still waiting, so the commands that a restart replays cost nothing.

const (
	// hashRate is how many bytes of state a second one check hashes, so that commits do not queue behind it.
	hashRate = 48 << 20
	// lagTimeout is how long a replica may take to reach the command. One that has just been removed never does.
	lagTimeout = 10 * time.Second
)

// hashing is a replica's watch for a checksum command.
type hashing struct {
	// applied is the last entry applied, and hashed the last at which the state was captured. A restore clears both.
	applied, hashed atomic.Uint64

	mu      sync.Mutex
	watched map[uint64]chan<- captured // by the command's id; several only while leaders change
}

// captured is the state after a log entry, ready to be hashed.
type captured struct {
	index uint64
	hash  func(pace func(bytes int)) uint64
}

// noteEntry captures the state if the entry just applied has a checksum command that is being watched for.
func (h *hashing) noteEntry(machine *raftfsm.Machine, index uint64, replies []*wire.Reply) {
	h.applied.Store(index)
	for _, reply := range replies {
		if reply.ChecksumId != 0 {
			h.capture(machine, index, reply.ChecksumId)
		}
	}
}

func (h *hashing) capture(machine *raftfsm.Machine, index, id uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if to := h.watched[id]; to != nil {
		delete(h.watched, id)
		h.hashed.Store(index)
		to <- captured{index, machine.Checksum()}
	}
}

// noteRestore ends all watches, since the snapshot may have taken the replica past their commands.
func (h *hashing) noteRestore() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.applied.Store(0)
	h.hashed.Store(0)
	for id, to := range h.watched {
		delete(h.watched, id)
		close(to)
	}
}

// watch returns a channel for the state at a command. The caller must call stop in the end.
func (h *hashing) watch(id uint64) (state <-chan captured, stop func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watched == nil {
		h.watched = map[uint64]chan<- captured{}
	}
	channel := make(chan captured, 1)
	h.watched[id] = channel
	return channel, func() {
		h.mu.Lock()
		delete(h.watched, id)
		h.mu.Unlock()
		if len(channel) > 0 {
			(<-channel).hash(func(int) {}) // until a capture has been read, it keeps a copy of each row that changes
		}
	}
}

// unchangedSince returns the entry at which the state was last hashed, or 0 if it has changed since.
func (h *hashing) unchangedSince() uint64 {
	if hashed := h.hashed.Load(); hashed == h.applied.Load() {
		return hashed
	}
	return 0
}

// serveChecksum answers a leader's Checksum call.
func (n *Node) serveChecksum(ctx context.Context, request *wire.ChecksumRequest, send func(*wire.ChecksumResponse) error) error {
	r := n.replica(wire.GroupID(request.Group))
	if r == nil || request.Node != n.ID() {
		return errors.New("it has no replica")
	}
	states, stop := r.hashing.watch(request.Id)
	defer stop()
	if err := send(&wire.ChecksumResponse{UnchangedSince: r.hashing.unchangedSince()}); err != nil {
		return err
	}
	select {
	case state, ok := <-states:
		if !ok {
			return errors.New("it is catching up from a snapshot")
		}
		due := time.Now()
		sum := state.hash(func(bytes int) {
			due = due.Add(time.Duration(bytes) * time.Second / hashRate)
			_ = syncx.Sleep(ctx, time.Until(due)) // once the caller has gone, the rest is read without pauses
		})
		return send(&wire.ChecksumResponse{Index: state.index, Sum: sum})
	case <-time.After(lagTimeout):
		return errors.New("it lags behind the log")
	case <-ctx.Done():
		return ctx.Err()
	}
}
