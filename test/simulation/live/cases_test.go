package live

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
)

var (
	in, out = geo.Point{Lat: 50, Lon: 10}, geo.Point{Lat: 50.01, Lon: 10}
	fenceF  = circle("F", in, 200)
)

func expect(t *testing.T, events []model.Event, want string) {
	t.Helper()
	var got strings.Builder
	for _, e := range events {
		fmt.Fprintf(&got, "%s %s %s; ", e.Vehicle, e.Type, e.Fence)
	}
	if got.String() != want {
		t.Errorf("the events are %q, and should be %q", got.String(), want)
	}
}

// TestReportedFaults has the faults that users of other trackers have met.
func TestReportedFaults(t *testing.T) {
	c := start(t, 1, 1000)
	t.Run("driving through between two fixes", func(t *testing.T) {
		w := newTwin(t, c, "through", fenceF)
		w.write(w.report("a", geo.Point{Lat: 50, Lon: 9.99}, 0))
		w.write(w.report("a", geo.Point{Lat: 50, Lon: 10.01}, time.Minute))
		expect(t, w.finish("a"), "a enter F; a exit F; ")
	})
	t.Run("from one fence into another", func(t *testing.T) {
		for name, gap := range map[string]time.Duration{"driving": time.Minute, "jumping": time.Millisecond} {
			w := newTwin(t, c, name, circle("G", out, 200), fenceF)
			w.write(w.report("a", in, 0))
			w.write(w.report("a", out, gap))
			expect(t, w.finish("a"), "a enter F; a exit F; a enter G; ")
		}
	})
	t.Run("a reader that was away", func(t *testing.T) {
		w := newTwin(t, c, "away", fenceF)
		for i := range 100 {
			w.write(w.report("a", []geo.Point{in, out}[i%2], time.Duration(i)*600*time.Millisecond))
		}
		expect(t, w.finish("a"), strings.Repeat("a enter F; a exit F; ", 50))
	})
	t.Run("jitter at the boundary", func(t *testing.T) {
		held := fenceF
		held.Hold = 10 * time.Second
		w := newTwin(t, c, "jitter", held)
		for second := range 45 {
			metres := []float64{205, 195}[second%2]
			if second >= 30 {
				metres = 190
			}
			w.write(w.report("a", geo.Point{Lat: 50 + metres/geo.EarthRadius*180/math.Pi, Lon: 10},
				time.Duration(second)*time.Second))
		}
		expect(t, w.finish("a"), "a enter F; ")
	})
	t.Run("a device without a fix", func(t *testing.T) {
		w := newTwin(t, c, "zero", fenceF)
		for i, at := range []geo.Point{in, {}, in} {
			w.write(w.report("a", at, time.Duration(i)*time.Second))
		}
		expect(t, w.finish("a"), "a enter F; ")
	})
	t.Run("expiry among many fences", func(t *testing.T) { testExpiry(t, c) })
}

func testExpiry(t *testing.T, c *standalone.Cluster) {
	fences := []model.Fence{fenceF}
	for i := range 999 {
		fences = append(fences, circle(fmt.Sprint("distant-", i), geo.Point{Lat: 20, Lon: float64(i) / 10}, 200))
	}
	w := newTwin(t, c, "expiry", fences...)
	stamped := func(id string, at geo.Point, ttl time.Duration) {
		batch := &model.Batch{Reports: []model.Report{{ID: []byte(id), Lat: at.Lat, Lon: at.Lon, TTL: ttl}}}
		if _, err := c.Write(t.Context(), w.fleet, batch); err != nil {
			t.Fatal(err)
		}
	}
	stamped("b", out, 100*time.Millisecond)
	stamped("a", in, 500*time.Millisecond)
	readEvents(t, c, w.fleet, func(e model.Event) bool { return e.Type == model.Lost }, 1)
	for i, id := range []string{"a", "b"} {
		stamped(id, finishLine, 0)
		events := readEvents(t, c, w.fleet, func(e model.Event) bool { return e.Fence == finish }, i+1)
		if id == "b" {
			expect(t, events, "a enter F; a lost F; a enter finish; b enter finish; ")
		}
	}
}
