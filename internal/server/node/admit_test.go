package node

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// pacedBy is a machine whose queries do nothing but call their pacer.
type pacedBy func(model.Pacer) error

func (f pacedBy) Read(ctx context.Context, _ *wire.Read) *wire.Reply {
	if err := f(model.PacerOf(ctx)); err != nil {
		return wire.Refuse(wire.Refusal_OVERLOADED, "%v", err)
	}
	return &wire.Reply{}
}

func queryOf(fleet uint64) *wire.Read {
	return &wire.Read{Kind: &wire.Read_Query{Query: &wire.Query{Fleet: fleet, Kind: &wire.Query_List{}}}}
}

func TestFleetsShareTheProcessorsOfQueries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newQueryBudgets(2, 1600<<20)
		ctx, leave := context.WithCancel(t.Context())
		var turns [2]int
		var all sync.WaitGroup
		running := 0
		for i := range 50 {
			fleet := uint64(min(i, 1)) // one query of fleet 0, and the rest of fleet 1
			all.Go(func() {
				b.read(ctx, pacedBy(func(p model.Pacer) error {
					err := p.Admit(10 << 20)
					for ; err == nil && ctx.Err() == nil; err = p.Pause() {
						running++
						if used, _ := b.work.Load(); running > 1 || used > 200<<20 {
							t.Errorf("%d queries run, and %d bytes are held", running, used)
						}
						turns[fleet]++
						time.Sleep(turn)
						running--
					}
					return err
				}), queryOf(fleet))
			})
		}
		time.Sleep(200 * turn)
		began := time.Now()
		b.read(ctx, pacedBy(func(p model.Pacer) error { return errors.Join(p.Pause(), p.ReserveAnswer(1000)) }), queryOf(2))
		if waited := time.Since(began); waited > 0 {
			t.Errorf("a small query waited %v", waited)
		}
		leave()
		all.Wait()
		if used, _ := b.work.Load(); turns[0] < 60 || turns[1] < 60 || used != 0 {
			t.Errorf("the fleets had %v turns, and %d bytes are still held", turns, used)
		}
	})
}

func TestAnswersHoldTheirRoomUntilTheyAreSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newQueryBudgets(2, 1600<<20)
		large := pacedBy(func(p model.Pacer) error { return p.ReserveAnswer(20 << 20) })
		ctx, sent := context.WithCancel(context.WithValue(t.Context(), endsWhenSent{}, true))
		answered := 0
		for range 10 {
			if b.read(ctx, large, queryOf(1)).Refusal == nil {
				answered++
			}
		}
		if other := b.read(ctx, large, queryOf(2)); answered != 3 || other.Refusal != nil {
			t.Errorf("%d of one fleet's queries were answered, and another fleet got %v", answered, other)
		}
		sent()
		synctest.Wait()
		if reply := b.read(t.Context(), large, queryOf(1)); reply.Refusal != nil {
			t.Error(reply.Refusal)
		}
		if used, _ := b.answers.Load(); used != 0 {
			t.Errorf("%d bytes are still held", used)
		}
	})
}
