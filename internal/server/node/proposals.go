package node

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// commitTimeout bounds a log entry, which outlives any one of its callers.
const commitTimeout = 30 * time.Second

var errOverloaded = errors.New("too many reports are waiting for its log")

// A proposal is the commands of one request on their way through the log, perhaps in several entries.
type proposal struct {
	ctx  context.Context
	done func(*wire.Response)

	mu      sync.Mutex
	replies []*wire.Reply
	left    int
	failure *wire.Refusal
	// touched is whether any command may have had an effect.
	touched bool
}

// A command is one of a proposal's.
type command struct {
	proposal *proposal
	index    int
	fleet    uint64
	data     []byte
}

// weight is a command's size, but at least about the memory that waiting for it takes.
func (c command) weight() int { return max(len(c.data), 512) }

// propose commits the commands that are fit for the log, and refuses the others. It does not wait.
func (r *replica) propose(ctx context.Context, commands [][]byte, done func(*wire.Response)) {
	sound, refusals := r.node.screen(commands)
	if len(sound) == 0 {
		done(&wire.Response{Replies: mergeReplies(nil, refusals)})
		return
	}
	p := &proposal{ctx: ctx, done: done, replies: make([]*wire.Reply, len(sound)), left: len(sound)}
	if refusals != nil {
		p.done = func(response *wire.Response) {
			if response.Refusal == nil {
				response.Replies = mergeReplies(response.Replies, refusals)
			}
			done(response)
		}
	}
	if r.node.clock.IsSettled() {
		r.enqueue(p, sound)
		return
	}
	go func() {
		if err := r.node.clock.Await(ctx); err != nil {
			done(refusal(err))
		} else {
			r.enqueue(p, sound)
		}
	}()
}

func (r *replica) enqueue(p *proposal, commands [][]byte) {
	for i, data := range commands {
		c := command{p, i, wire.FleetOfCommand(data), data}
		if !r.node.rounds.add(&r.queue, c, !r.raft.IsLeader()) {
			c.settle(&wire.Reply{Refusal: refusal(errOverloaded).Refusal}, nil)
		}
	}
}

// settle gives a command its reply, or else the failure of its entry. That fails the whole request, which its caller
// then sends again.
func (c command) settle(reply *wire.Reply, failure *wire.Refusal) {
	p := c.proposal
	p.mu.Lock()
	p.replies[c.index] = reply
	if failure != nil {
		p.failure = failure
	}
	p.touched = p.touched || failure == nil || failure.Kind != wire.Refusal_NOT_LEADER
	p.left--
	last := p.left == 0
	p.mu.Unlock()
	switch {
	case !last:
	case p.failure == nil:
		p.done(&wire.Response{Replies: p.replies})
	case p.touched: // NOT_LEADER would say that nothing was done
		p.done(&wire.Response{Refusal: &wire.Refusal{Kind: wire.Refusal_UNAVAILABLE, Message: p.failure.Message}})
	default:
		p.done(&wire.Response{Refusal: p.failure})
	}
}

// commit puts commands into one log entry, and returns a reply to each.
func (r *replica) commit(commands [][]byte) ([]*wire.Reply, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	result, err := r.raft.Apply(ctx, r.node.newEntry(commands))
	replies, applied := result.([]*wire.Reply)
	if err == nil && !applied {
		err = errors.New("the node is stopping")
	}
	return replies, err
}
