package cluster

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// scripted is a cluster that gives prepared replies, on a clock that only pauses move.
type scripted struct {
	Cluster
	replies []*wire.Reply
	calls   []Call
	now     time.Time
}

func (s *scripted) Ask(_ context.Context, calls ...Call) (replies []*wire.Reply) {
	s.calls = append(s.calls, calls...)
	replies, s.replies = s.replies[:len(calls)], s.replies[len(calls):]
	return replies
}

func (s *scripted) View() *View                       { return NewView(&wire.Catalog{Config: &wire.Config{}}) }
func (s *scripted) Learn(catalog *wire.Catalog) *View { return NewView(catalog) }
func (s *scripted) Monotonic() time.Time              { return s.now }

func (s *scripted) Pause(ctx context.Context, d time.Duration) error {
	s.now = s.now.Add(d)
	return ctx.Err()
}

func refusal(kind wire.Refusal_Kind) *wire.Reply { return wire.Refuse(kind, "no") }

func TestGroupThatIsBehindIsConfiguredAndAskedAtItsLeader(t *testing.T) {
	second := &wire.Reply{}
	c := &scripted{replies: []*wire.Reply{{}, refusal(wire.Refusal_BEHIND), {}, second}}
	read := &wire.Read{Consistency: uint32(model.Any), Kind: &wire.Read_Query{}}
	replies := Ask(t.Context(), c, Call{Group: 1, Read: read}, Call{Group: 2, Read: read})
	if install, again := c.calls[2], c.calls[3]; install.Group != 2 || install.Command.GetInstall() == nil ||
		again.Group != 2 || again.Read.Consistency != uint32(model.Leader) || replies[1] != second ||
		read.Consistency != uint32(model.Any) {
		t.Errorf("the calls are %v", c.calls)
	}
}

func TestRetryEndsWithItsReason(t *testing.T) {
	c, reason := &scripted{}, errors.New("busy")
	var retry Retry
	var err error
	for err == nil {
		err = retry.Again(t.Context(), c, reason)
	}
	if waited := c.now.Sub(time.Time{}); !errors.Is(err, reason) || waited < retryTimeout || waited > retryTimeout+time.Second {
		t.Errorf("it ends after %v with: %v", waited, err)
	}
}

func TestAwaitTakesOnlyTheCatalogsWordThatAShardIsRetired(t *testing.T) {
	live := &wire.Reply{Catalog: &wire.Catalog{LastShard: 2, Groups: []*wire.Group{{Id: 1}, {Id: 2}}}}
	retired := &wire.Reply{Catalog: &wire.Catalog{LastShard: 2, Groups: []*wire.Group{{Id: 2}}}}
	c := &scripted{replies: []*wire.Reply{
		refusal(wire.Refusal_NOT_YET), refusal(wire.Refusal_STALE), live, refusal(wire.Refusal_STALE), retired,
	}}
	if err := AwaitAdoptions(t.Context(), c, []Adoption{{From: 1, To: 2, Seq: 1}}); err != nil || len(c.replies) > 0 {
		t.Errorf("it ends with %d replies unread: %v", len(c.replies), err)
	}
}

func TestFailureNamesTheGroupUnlessTheCallerIsAtFault(t *testing.T) {
	for kind, want := range map[wire.Refusal_Kind]model.Error{
		wire.Refusal_INVALID:    {Code: model.Invalid, Message: "no"},
		wire.Refusal_OVERLOADED: {Code: model.Overloaded, Message: "shard 7 is overloaded: no"},
		wire.Refusal_NOT_LEADER: {Code: model.Unavailable, Message: "shard 7 is unavailable: no"},
	} {
		if err := Failure(7, refusal(kind)); model.CodeOf(err) != want.Code || err.Error() != want.Message {
			t.Errorf("%v becomes: %v", kind, err)
		}
	}
}
