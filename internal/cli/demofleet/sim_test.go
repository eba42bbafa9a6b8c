package demofleet

import (
	"context"
	"errors"
	"math"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func fixes(f *Fleet) map[string]geo.Fix {
	all := map[string]geo.Fix{}
	for i := range f.Len() {
		id, fix := f.Vehicle(i)
		all[id] = fix
	}
	return all
}

func TestASeedGivesOneFleet(t *testing.T) {
	first := func(seed uint64) (string, geo.Fix) {
		f := New(Config{Vehicles: 1000, Seed: seed})
		f.Advance(10 * time.Second)
		return f.Vehicle(0)
	}
	id, fix := first(1)
	if again, same := first(1); again != id || same != fix {
		t.Errorf("seed 1 gave %s %v, then %s %v", id, fix, again, same)
	}
	if _, other := first(2); other == fix {
		t.Error("seeds 1 and 2 gave the same vehicle")
	}
}

func TestCitiesKeepTheirShares(t *testing.T) {
	const n = 10_000
	f := New(Config{Vehicles: n, Seed: 1})
	check := func(when string) {
		slow, inLargest := 0.0, 0.0
		for _, fix := range fixes(f) {
			if fix.Speed < 15 {
				slow++
			}
			if fix.Speed < 15 && geo.Distance(fix.Point, cities[0]) < 40_000 {
				inLargest++
			}
			if !Region.Grow(50_000).Contains(fix.Point) {
				t.Fatalf("%s, a vehicle is at %v", when, fix.Point)
			}
		}
		if math.Abs(slow/n-0.8) > 0.02 || math.Abs(inLargest/n-0.222) > 0.02 {
			t.Errorf("%s, %.0f vehicles are in cities and %.0f in the largest", when, slow, inLargest)
		}
	}
	check("at first")
	for range 300 {
		f.move(time.Minute)
	}
	check("after five hours")
}

func TestARoundMovesAllAsPredictedAndTurnsAFifth(t *testing.T) {
	f := New(Config{Vehicles: 5000, Seed: 1})
	before := fixes(f)
	firstBefore, _ := f.Vehicle(0)
	f.Advance(10 * time.Second)
	turned := 0
	for id, fix := range fixes(f) {
		if want := before[id].Track().At(10_000); fix.Point != want {
			t.Fatalf("%s is at %v, want %v", id, fix.Point, want)
		}
		switch by := math.Round(math.Mod(fix.Heading-before[id].Heading+360, 360)); by {
		case 90, 270:
			turned++
		case 0:
		default:
			t.Fatalf("%s turned by %v", id, by)
		}
	}
	if first, _ := f.Vehicle(0); len(before) != 5000 || turned < 900 || turned > 1100 || first == firstBefore {
		t.Errorf("%d ids, %d turned, %s reports first again", len(before), turned, first)
	}
}

func TestChunksAgreeAndDoNotAllocate(t *testing.T) {
	chunk := New(Config{Vehicles: 150, Attrs: true}).Chunk(100, 100, time.Unix(1_800_000_000, 0))
	var batch model.Batch
	var reports []client.Report
	fill := func() { chunk.Fill(&batch); reports = chunk.Append(reports[:0]) }
	if allocs := testing.AllocsPerRun(5, fill); allocs > 0 || len(reports) != 50 || len(batch.Reports) != 50 {
		t.Fatalf("%v allocations for %d and %d reports", allocs, len(reports), len(batch.Reports))
	}
	for i, r := range batch.Reports {
		c := reports[i]
		if cause, reason := r.Check(); cause != "" {
			t.Fatal(reason)
		}
		if string(r.ID) != c.ID || r.Lat != c.Lat || r.Speed != *c.Speed || r.Time != c.Time.UnixNano() ||
			model.Attrs(r.Attrs).Get("kind").Text != c.Attrs["kind"] {
			t.Fatalf("%+v differs from %+v", r, c)
		}
	}
}

// record runs a fleet, and returns each vehicle's fixes.
func record(t *testing.T, pace Pace, eachWrite time.Duration) map[string][]geo.Fix {
	var mu sync.Mutex
	history := map[string][]geo.Fix{}
	err := New(Config{Vehicles: 500}).Run(t.Context(), pace, func(_ context.Context, chunk Chunk) error {
		time.Sleep(eachWrite)
		mu.Lock()
		defer mu.Unlock()
		for _, r := range chunk.Append(nil) {
			if r.Time.After(time.Now()) {
				t.Errorf("%s is stamped in the future", r.ID)
			}
			history[r.ID] = append(history[r.ID],
				geo.Fix{Point: geo.Point{Lat: r.Lat, Lon: r.Lon}, Time: r.Time.UnixMilli(), Speed: *r.Speed, Heading: *r.Heading})
		}
		return nil
	})
	if err != nil || len(history) != 500 {
		t.Fatalf("%d vehicles reported: %v", len(history), err)
	}
	return history
}

func TestRealTimeReportsAreSpreadAndPredictable(t *testing.T) {
	for name, eachWrite := range map[string]time.Duration{"keeping up": 0, "falling behind": time.Second} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				perSecond := map[int64]int{}
				for id, h := range record(t, Pace{Rounds: 3}, eachWrite) {
					if len(h) != 3 || geo.Distance(h[1].Track().At(h[2].Time), h[2].Point) > 0.01 {
						t.Fatalf("%s reported %v", id, h)
					}
					perSecond[h[2].Time/1000]++
				}
				for _, n := range perSecond {
					if n > 60 {
						t.Fatalf("the round is uneven: %v", perSecond)
					}
				}
			})
		})
	}
}

func TestFastRoundsAreNeverStale(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for id, h := range record(t, Pace{Rounds: 3, Fast: true}, 0) {
			if len(h) != 3 || h[1].Time != h[0].Time+1 || h[2].Time != h[1].Time+1 {
				t.Fatalf("%s reported %v", id, h)
			}
		}
	})
}

func TestRunEndsWithItsFirstError(t *testing.T) {
	full := errors.New("full")
	err := New(Config{Vehicles: 10}).Run(t.Context(), Pace{}, func(context.Context, Chunk) error { return full })
	if !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}
