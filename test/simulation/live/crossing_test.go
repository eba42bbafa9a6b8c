package live

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// Every report puts its vehicle anywhere in the scene, so most are handoffs, and none waits for another.
func TestNoAnswerMissesOrDoublesAVehicleThatCrossesShards(t *testing.T) {
	const fleet, writers, wave = "crossing", 3, 24
	c, scene, ids := start(t, 3, 20), naive.Scenes[0], vehicleIDs(writers*wave)
	settings, err := c.PutFleet(t.Context(), model.SettingsPatch{Reach: new(1000.0)}.Request(fleet))
	if err != nil {
		t.Fatal(err)
	}
	history := &naive.History{Fleet: fleet, Now: time.Now, Staleness: func(model.Consistency) time.Duration { return 0 }}
	history.Start(settings.Settings, ids)

	ctx, stop := context.WithCancel(t.Context())
	var callers sync.WaitGroup
	defer callers.Wait()
	defer stop()
	repeat := func(done *atomic.Int64, call func() error) {
		callers.Go(func() {
			for ctx.Err() == nil && !t.Failed() {
				if err := call(); err == nil {
					done.Add(1)
				} else if ctx.Err() == nil && !isRefusal(err) {
					t.Error(err)
				}
			}
		})
	}
	var writes, answers atomic.Int64
	for i, level := range []model.Consistency{model.Leader, model.Strong} {
		e := &naive.Examiner{
			Querier: c, Truth: history, Fleet: fleet, IDs: ids, Scene: scene, Rand: rand.New(rand.NewPCG(1, uint64(i))),
			Levels: []model.Consistency{level}, Ahead: 60_000,
		}
		repeat(&answers, func() error {
			time.Sleep(time.Millisecond) // leaves the processor to the writers
			return e.Any(ctx)
		})
	}
	// Each writer brings more vehicles, so shards split while the earlier ones' vehicles cross.
	for i := range writers {
		r := rand.New(rand.NewPCG(2, uint64(i)))
		repeat(&writes, func() error {
			moves := make([]naive.Move, wave)
			for k := range moves {
				moves[k] = naive.Move{ID: ids[i*wave+k],
					Fix: geo.Fix{Point: scene.Point(r), Speed: 2, Heading: float64(r.IntN(360))}}
			}
			return history.Write(ctx, c, moves...)
		})
		wantWrites, wantAnswers := writes.Load()+40, answers.Load()+200
		standalonetest.Eventually(t, func() error {
			if n := len(shards(t, c)); !t.Failed() &&
				(n < i+2 || writes.Load() < wantWrites || answers.Load() < wantAnswers) {
				return fmt.Errorf("only %d shards, %d writes and %d answers", n, writes.Load(), answers.Load())
			}
			return nil
		})
	}
	t.Logf("%d reports and %d answers, ending with %d shards", wave*writes.Load(), answers.Load(), len(shards(t, c)))
}
