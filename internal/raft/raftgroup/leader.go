package raftgroup

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"
)

// pollInterval paces the rare waits for something that Raft does not announce.
const pollInterval = 2 * time.Millisecond

// A term is a Raft term in which this replica leads.
type term struct {
	number uint64
	ctx    context.Context // ends with it
}

// followLeadership starts and ends terms as Raft's state changes.
func (g *Group) followLeadership() {
	// A full channel drops an observation, which loses nothing: the loop reads the state afresh after each.
	changed := make(chan raft.Observation, 1)
	var counted uint64 // only Raft's main loop announces a leader
	g.raft.RegisterObserver(raft.NewObserver(changed, false, func(o *raft.Observation) bool {
		if seen, ok := o.Data.(raft.LeaderObservation); ok && seen.LeaderID != "" && counted != o.Raft.CurrentTerm() {
			counted = o.Raft.CurrentTerm()
			g.leaderChanges.Add(1)
		}
		_, ok := o.Data.(raft.RaftState)
		return ok
	}))
	g.tasks.spawn(func() {
		for !g.stopped() {
			g.serveTerm(changed)
		}
	})
}

// serveTerm returns when the present term of leadership, or of not leading, is over.
func (g *Group) serveTerm(changed <-chan raft.Observation) {
	ctx, cancel := context.WithCancel(g.ctx)
	defer cancel()
	t := &term{number: g.raft.CurrentTerm(), ctx: ctx}
	leads := g.leads(t.number)
	if leads {
		g.tasks.spawn(func() { g.becomeReady(t) })
	}
	for {
		select {
		case <-changed:
			if !leads || !g.leads(t.number) {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

// leads reports whether this replica leads in the given term, which must not be a future one.
func (g *Group) leads(term uint64) bool { return g.IsLeader() && g.raft.CurrentTerm() == term }

// becomeReady waits until the machine has applied all that earlier leaders committed, then starts the leader's work.
func (g *Group) becomeReady(t *term) {
	if g.raft.Barrier(0).Error() != nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.leads(t.number) {
		return
	}
	g.logger.Debug("leading", "term", t.number)
	g.ready.Store(t)
	for _, work := range g.works {
		g.leading.spawn(func() { work(t.ctx) })
	}
}

// readyTerm returns the current term if this replica leads in it and becomeReady has finished, or else nil.
func (g *Group) readyTerm() *term {
	if t := g.ready.Load(); t != nil && g.leads(t.number) {
		return t
	}
	return nil
}

// Lead runs work in a goroutine for each term of leadership, the present one included, once the machine is up to date.
// Its context is cancelled when the term ends, and the next term's run waits for it to return. So do Drop and Close.
func (g *Group) Lead(work func(ctx context.Context)) {
	turn := make(chan struct{}, 1)
	inTurn := func(ctx context.Context) {
		select {
		case turn <- struct{}{}:
			defer func() { <-turn }()
			work(ctx)
		case <-ctx.Done():
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.works = append(g.works, inTurn)
	if t := g.readyTerm(); t != nil {
		g.leading.spawn(func() { inTurn(t.ctx) })
	}
}

// AwaitLeaderRead returns nil once this replica leads and its machine has all that earlier leaders committed. It asks
// no other node, so a leader that has been cut off passes for up to an election timeout.
func (g *Group) AwaitLeaderRead(ctx context.Context) error {
	if g.readyTerm() != nil {
		return nil
	}
	return g.awaitAsLeader(ctx, func() bool { return g.readyTerm() != nil })
}

// CanReadAsLeader reports whether AwaitLeaderRead would return nil at once.
func (g *Group) CanReadAsLeader() bool { return g.readyTerm() != nil }

// awaitAsLeader waits for a condition, as long as this replica leads.
func (g *Group) awaitAsLeader(ctx context.Context, met func() bool) error {
	for g.IsLeader() {
		if met() {
			return nil
		}
		if !sleep(ctx, pollInterval) {
			return ctx.Err()
		}
	}
	return g.notLeader()
}

// A readRound is the strong readers that share one barrier.
type readRound struct {
	done chan struct{}
	err  error
}

// AwaitStrongRead returns nil once the machine has all that was committed before the call, and a majority has confirmed
// since that this replica leads. It commits a barrier, because the library's VerifyLeader would count learners, and
// replies sent before the call.
func (g *Group) AwaitStrongRead(ctx context.Context) error {
	round := g.joinReadRound()
	if round == nil {
		return g.notLeader()
	}
	select {
	case <-round.done:
		return round.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *Group) joinReadRound() *readRound {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.IsLeader() {
		return nil
	}
	if !g.reading {
		g.reading = g.tasks.spawn(g.serveReadRounds)
		if !g.reading {
			return nil
		}
	}
	if g.nextRead == nil {
		g.nextRead = &readRound{done: make(chan struct{})}
	}
	return g.nextRead
}

func (g *Group) serveReadRounds() {
	for {
		g.mu.Lock()
		round := g.nextRead
		g.nextRead, g.reading = nil, round != nil
		g.mu.Unlock()
		if round == nil {
			return
		}
		round.err = g.propose(g.ctx, func() raft.Future { return g.raft.Barrier(0) })
		if round.err != nil && (g.stopped() || errors.Is(round.err, raft.ErrLeadershipLost)) {
			round.err = g.notLeader() // a read has no effect, so it may simply be sent elsewhere
		}
		close(round.done)
	}
}
