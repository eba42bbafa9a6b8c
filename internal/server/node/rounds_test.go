package node

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reckon-fleet/reckon/internal/raft/raftgroup"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// slowLog is a group whose entries take a while. Each command's first byte is its fleet.
type slowLog struct {
	queue   queue
	entries [][]byte // the fleets of each entry's commands
	fail    map[int]error
}

func newSlowLog(takes time.Duration) *slowLog {
	l := &slowLog{}
	l.queue.commit = func(commands [][]byte) ([]*wire.Reply, error) {
		var fleets []byte
		for _, c := range commands {
			fleets = append(fleets, c[0])
		}
		l.entries = append(l.entries, fleets)
		time.Sleep(takes)
		return slices.Repeat([]*wire.Reply{{}}, len(commands)), l.fail[len(l.entries)]
	}
	return l
}

// send proposes count commands as one request, and returns once they are queued or under way.
func (l *slowLog) send(ctx context.Context, s *rounds, fleet byte, count, size int) <-chan *wire.Response {
	responses := make(chan *wire.Response, 1)
	p := &proposal{ctx: ctx, replies: make([]*wire.Reply, count), left: count, done: func(r *wire.Response) { responses <- r }}
	for i := range count {
		c := command{p, i, uint64(fleet), slices.Repeat([]byte{fleet}, size)}
		if !s.add(&l.queue, c, false) {
			c.settle(wire.Refuse(wire.Refusal_OVERLOADED, "full"), nil)
		}
	}
	synctest.Wait()
	return responses
}

func withRounds(t *testing.T, test func(*testing.T, *rounds)) {
	synctest.Test(t, func(t *testing.T) {
		s := &rounds{fleetBytes: 8 * entryBytes, held: map[uint64]int{}}
		test(t, s)
		time.Sleep(time.Hour)
		s.mu.Lock()
		defer s.mu.Unlock()
		if len(s.held) > 0 || s.running {
			t.Errorf("at rest, it holds %v; running: %v", s.held, s.running)
		}
	})
}

func TestBusyGroupsFillTheirEntriesAndALoneCommandWaitsForNoRound(t *testing.T) {
	withRounds(t, func(t *testing.T, s *rounds) {
		const takes, commands = 5 * time.Millisecond, 100
		stuck := newSlowLog(time.Minute)
		stuck.send(t.Context(), s, 1, 1, 10)
		var logs []*slowLog
		for range 2 * fullRound {
			logs = append(logs, newSlowLog(takes))
		}
		var responses []<-chan *wire.Response
		for i := range commands {
			for _, l := range logs {
				responses = append(responses, l.send(t.Context(), s, 1, 1, 10))
			}
			lone := newSlowLog(0)
			if len(lone.send(t.Context(), s, 2, 1, 10)) == 0 {
				t.Fatalf("the lone command %d had to wait", i)
			}
			time.Sleep(time.Millisecond)
		}
		for _, response := range responses {
			<-response
		}
		// Without rounds, a group would make an entry whenever its last one is over.
		if entries := len(logs[len(logs)-1].entries); entries > commands/5*2/3 {
			t.Errorf("%d commands took %d entries", commands, entries)
		}
	})
}

func TestStuckGroupHoldsUpOneRoundOnly(t *testing.T) {
	withRounds(t, func(t *testing.T, s *rounds) {
		for range busyRound + 1 {
			newSlowLog(time.Minute).send(t.Context(), s, 1, 1, 10)
		}
		began, l := time.Now(), newSlowLog(0)
		for range 10 {
			<-l.send(t.Context(), s, 1, 1, 10)
		}
		if waited := time.Since(began); waited > maxRound {
			t.Errorf("the other group waited %v of simulated time", waited)
		}
	})
}

func TestFloodIsBoundedAndAQuietFleetGoesInTheNextTurn(t *testing.T) {
	withRounds(t, func(t *testing.T, s *rounds) {
		l := newSlowLog(time.Second)
		flood := l.send(t.Context(), s, 1, 25, entryBytes/3+1)
		if quiet := <-l.send(t.Context(), s, 2, 1, 10); quiet.Replies[0].Refusal != nil {
			t.Errorf("the quiet fleet got %v", quiet)
		}
		replies := (<-flood).Replies
		if replies[23].Refusal != nil || !replies[24].Refused(wire.Refusal_OVERLOADED) {
			t.Errorf("the flood ended with %v", replies[23:])
		}
		if !slices.Contains(l.entries[1], 2) || slices.ContainsFunc(l.entries, func(e []byte) bool { return len(e) > 3 }) {
			t.Errorf("the entries had the fleets %v", l.entries)
		}
	})
}

func TestRequestIsNotRefusedAsUntouchedIfAnEntryOfItWasApplied(t *testing.T) {
	notLeader := &raftgroup.NotLeaderError{Leader: "other"}
	for first, want := range map[error]wire.Refusal_Kind{
		nil: wire.Refusal_UNAVAILABLE, errors.New("lost"): wire.Refusal_UNAVAILABLE, notLeader: wire.Refusal_NOT_LEADER,
	} {
		withRounds(t, func(t *testing.T, s *rounds) {
			l := newSlowLog(time.Second)
			l.fail = map[int]error{1: first, 2: notLeader}
			if got := (<-l.send(t.Context(), s, 1, 2, entryBytes)).Refusal; got == nil || got.Kind != want {
				t.Errorf("after %v the refusal is %v, want %v", first, got, want)
			}
		})
	}
}

func TestAbandonedCommandIsNotCommitted(t *testing.T) {
	withRounds(t, func(t *testing.T, s *rounds) {
		l := newSlowLog(time.Second)
		l.send(t.Context(), s, 1, 1, 10)
		ctx, abandon := context.WithCancel(t.Context())
		response := l.send(ctx, s, 2, 1, 10)
		abandon()
		if got := <-response; got.Refusal == nil || len(l.entries) != 1 {
			t.Errorf("got %v after the entries %v", got, l.entries)
		}
	})
}

func TestLargeArrivalsLeaveRoomForSmallOnes(t *testing.T) {
	a := &arrivals{limit: 4 << 20}
	large, small := 0, 0
	for a.Take(1 << 20) {
		large++
	}
	for a.Take(smallArrival) {
		small++
	}
	a.Give(1<<20 + small*smallArrival)
	if large != 3 || small != 1<<20/smallArrival || !a.Take(1<<20) {
		t.Errorf("it took %d large and %d small messages, and then held %d bytes", large, small, a.held.Load())
	}
}
