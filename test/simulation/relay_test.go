package simulation

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/events"
)

func TestARelayStoresEachEventOnceWhileItsConfirmationWaits(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		f := w.newTwin(vehicleIDs(1), model.SettingsPatch{})
		f.putFences(boxFence("depot", 10))
		var stored []uint64
		relay := &events.Relay{Cluster: w.newProcess(), Shard: 1, Store: func(_ context.Context, wave []*model.Event) error {
			for _, e := range wave {
				stored = append(stored, e.Seq)
			}
			return nil
		}}
		// The longer waits make it ask for everything again.
		for i, wait := range []time.Duration{time.Millisecond, time.Millisecond, time.Minute, time.Minute} {
			f.wait(wait)
			f.write(model.Report{ID: []byte("v0"), Lat: 50, Lon: 10.005 + float64(i%2)})
			w.must(relay.Forward(ctx))
			w.must(relay.Forward(ctx))
		}
		if backlog := w.group(1).status().Backlog; !slices.Equal(stored, []uint64{1, 2, 3, 4}) || backlog != 4 {
			w.fail("events %v were stored, and %d wait", stored, backlog)
		}
		_, err := relay.Confirm(ctx)
		w.must(err)
		if w.group(1).status().Backlog != 0 {
			w.fail("confirmed events still wait")
		}
	})
}
