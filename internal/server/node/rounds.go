package node

import (
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// entryBytes bounds a log entry, unless it has only one command, and so the time for which Apply holds a shard.
const entryBytes = 512 << 10

const (
	// A round of busyRound entries or more has to end before the next begins, but is waited for no longer than maxRound.
	busyRound = 4
	maxRound  = 50 * time.Millisecond
	// A pause follows it. That grows with the round's entries, up to fullRound, and with the time they took.
	fullRound = 12
	maxPause  = 20 * time.Millisecond
)

// rounds decides when the groups that a node leads make their log entries. An entry costs about as much as a hundred
// reports, and less if other groups make theirs at the same moment, since they then share fsyncs and writes to the
// network. So while many groups are busy they go in rounds, and their entries fill meanwhile.
//
// These wait for no round: a command of a fleet that has no other here, and an entry that is full.
type rounds struct {
	// fleetBytes bounds one fleet's commands that are waiting or being committed.
	fleetBytes int

	mu      sync.Mutex
	held    map[uint64]int // those bytes, by fleet
	due     []*queue       // for the next round
	open    *commitRound   // the round that entries may still join
	running bool           // whether a goroutine is starting rounds
}

// A queue is the commands that wait for one group's log. The rounds' mutex guards it.
type queue struct {
	commit     func([][]byte) ([]*wire.Reply, error)
	waiting    syncx.Fair[command]
	committing bool // a group has one entry under way at a time
	due        bool
	urgent     bool // whether a command has come that waits for no round
}

// A commitRound counts a round's entries that are under way.
type commitRound struct {
	entries int
	over    chan struct{} // closed with the last, if somebody waits
}

// add queues a command, unless its fleet has too much waiting.
func (s *rounds) add(q *queue, c command, urgent bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	held := s.held[c.fleet]
	if held >= s.fleetBytes {
		return false
	}
	s.held[c.fleet] += c.weight()
	q.waiting.Push(c.fleet, c, c.weight())
	q.urgent = q.urgent || urgent || held == 0
	s.schedule(q)
	return true
}

// schedule has a queue's next entry made now or in the next round, unless one is under way.
func (s *rounds) schedule(q *queue) {
	switch {
	case q.committing || q.waiting.Bytes() == 0:
	case q.urgent || q.waiting.Bytes() >= entryBytes:
		q.committing = true
		go s.commitNext(q, nil)
	case !q.due:
		q.due, s.due = true, append(s.due, q)
		if !s.running {
			s.running = true
			go s.run()
		}
	}
}

// run starts rounds while any queue is due.
func (s *rounds) run() {
	for {
		began := time.Now()
		entries, over, more := s.startRound()
		if !more {
			return
		}
		if over == nil {
			continue
		}
		limit := time.NewTimer(maxRound)
		select {
		case <-over:
			limit.Stop()
			time.Sleep(min(time.Since(began)*time.Duration(min(entries, fullRound))/fullRound, maxPause))
		case <-limit.C: // a group that is stuck holds up one round only
		}
	}
}

// startRound starts an entry for each queue that is due, and reports whether there was any. If the round is then busy
// it is closed to further entries, and its size and the channel of its end are returned.
func (s *rounds) startRound() (entries int, over <-chan struct{}, more bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running = len(s.due) > 0
	if s.open == nil {
		s.open = &commitRound{}
	}
	r := s.open
	for _, q := range s.due {
		q.due = false
		if !q.committing && q.waiting.Bytes() > 0 {
			q.committing = true
			r.entries++
			go s.commitNext(q, r)
		}
	}
	clear(s.due)
	s.due = s.due[:0]
	if r.entries >= busyRound {
		r.over, s.open = make(chan struct{}), nil
	}
	return r.entries, r.over, s.running
}

// commitNext commits one entry of a queue, as part of a round or of none.
func (s *rounds) commitNext(q *queue, r *commitRound) {
	commands := s.take(q)
	var wanted, abandoned []command
	var data [][]byte
	for _, c := range commands {
		if c.proposal.ctx.Err() == nil {
			wanted, data = append(wanted, c), append(data, c.data)
		} else {
			abandoned = append(abandoned, c)
		}
	}
	var replies []*wire.Reply
	var err error
	if len(wanted) > 0 {
		replies, err = q.commit(data)
	}
	s.finish(q, r, commands)
	for _, c := range abandoned {
		c.settle(nil, refusal(c.proposal.ctx.Err()).Refusal)
	}
	for i, c := range wanted {
		if err != nil {
			c.settle(nil, refusal(err).Refusal)
		} else {
			c.settle(replies[i], nil)
		}
	}
}

// take removes the commands of the next entry. Fleets take turns in it.
func (s *rounds) take(q *queue) (commands []command) {
	s.mu.Lock()
	defer s.mu.Unlock()
	q.urgent = false
	for room := entryBytes; ; {
		size, ok := q.waiting.NextSize()
		if !ok || size > room && len(commands) > 0 {
			return commands
		}
		c, _ := q.waiting.Pop()
		commands, room = append(commands, c), room-size
	}
}

func (s *rounds) finish(q *queue, r *commitRound, commands []command) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range commands {
		s.held[c.fleet] -= c.weight()
		if s.held[c.fleet] == 0 {
			delete(s.held, c.fleet)
		}
	}
	if r != nil {
		r.entries--
		if r.entries == 0 && r.over != nil {
			close(r.over)
		}
	}
	q.committing = false
	s.schedule(q)
}
