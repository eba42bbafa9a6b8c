package timeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
)

const now = 1_800_000_000_000

func vehicle(id string, lat, lon, speed, heading float64) Candidate {
	fix := geo.Fix{Point: geo.Point{Lat: lat, Lon: lon}, Time: now, Speed: speed, Heading: heading}
	return Candidate{ID: id, Track: fix.Track(), From: math.MinInt64, To: math.MaxInt64}
}

func parkedAt(lat, lon float64) geo.Track { return geo.Track{Point: geo.Point{Lat: lat, Lon: lon}} }

// ranked is the definition: the indexes of the k nearest at one time, nearest first.
func ranked(center geo.Point, at int64, k int, limit float64, candidates []Candidate) []int {
	var indexes []int
	distances := make([]float64, len(candidates))
	for i, c := range candidates {
		distances[i] = geo.Distance(center, c.Track.At(at))
		if c.From <= at && at <= c.To && distances[i] <= limit {
			indexes = append(indexes, i)
		}
	}
	slices.SortFunc(indexes, func(a, b int) int {
		if distances[a] != distances[b] {
			return cmp.Compare(distances[a], distances[b])
		}
		return cmp.Compare(candidates[a].ID, candidates[b].ID)
	})
	return indexes[:min(k, len(indexes))]
}

// check compares a timeline with the definition on both sides of each change, and at every step milliseconds.
func check(t *testing.T, q Query, candidates []Candidate, step int64) []Period {
	t.Helper()
	spans, err := Compute(t.Context(), q, candidates)
	if err != nil {
		t.Fatal(err)
	}
	if spans[0].From != q.From || spans[len(spans)-1].To != q.To {
		t.Fatalf("%+v: the spans run from %d to %d", q, spans[0].From, spans[len(spans)-1].To)
	}
	for i, s := range spans {
		last := s.To
		if i+1 < len(spans) {
			if next := spans[i+1]; next.From != s.To || s.From >= s.To || slices.Equal(next.Members, s.Members) {
				t.Fatalf("span %v is followed by %v", s, next)
			}
			last--
		}
		for at := s.From; at < last+step; at += step {
			at := min(at, last)
			want := ranked(q.Center.At(at), at, q.K, q.limit(), candidates)
			slices.SortFunc(want, func(a, b int) int { return cmp.Compare(candidates[a].ID, candidates[b].ID) })
			if !slices.Equal(s.Members, want) {
				t.Fatalf("%+v at %+d ms: got %v, want %v", q, at-now, s.Members, want)
			}
		}
	}
	return spans
}

var places = []geo.Point{{Lat: 50, Lon: 10}, {Lon: 180}, {Lat: 89.999, Lon: 30}, {Lat: -90}, {Lat: -89, Lon: -179.999}}

// scene makes a query and a crowd with parked, identical, parallel and expiring vehicles, spread over some degrees.
func scene(rng *rand.Rand, n int, spread float64, window int64) (Query, []Candidate) {
	home := places[rng.IntN(len(places))]
	random := func(id string) Candidate {
		lat := max(-90, min(90, home.Lat+spread*rng.NormFloat64()))
		lon := math.Remainder(home.Lon+spread*rng.NormFloat64()/max(math.Cos(home.Lat*radiansPerDegree), 1e-4), 360)
		return vehicle(id, lat, lon, float64(rng.IntN(3))*30*rng.Float64(), 360*rng.Float64())
	}
	candidates := make([]Candidate, n)
	for i, id := range rng.Perm(n) {
		c := random(fmt.Sprint("v", id))
		switch kind := rng.IntN(6); {
		case i > 0 && kind == 0:
			c.Track = candidates[rng.IntN(i)].Track
		case i > 0 && kind == 1:
			other := candidates[rng.IntN(i)].Track
			c.Track.LatRate, c.Track.LonRate = other.LatRate, other.LonRate
		}
		if rng.IntN(3) == 0 {
			c.To = now + rng.Int64N(window)
		}
		if rng.IntN(8) == 0 {
			c.From = now + rng.Int64N(window)
		}
		candidates[i] = c
	}
	q := Query{Center: random("").Track, K: 1 + rng.IntN(1+rng.IntN(n+2)), From: now, To: now + rng.Int64N(window)}
	if rng.IntN(3) == 0 {
		q.MaxDistance = spread * 3e5 * rng.Float64()
	}
	return q, candidates
}

func TestEveryMillisecondEqualsARanking(t *testing.T) {
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 1))
		q, candidates := scene(rng, rng.IntN(16), 0.0004, 3000)
		check(t, q, candidates, 1)
	}
}

func TestHoursEqualARanking(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 2))
		q, candidates := scene(rng, 40, []float64{0.01, 1, 60}[seed%3], 8*3600_000)
		check(t, q, candidates, 60_000)
	}
}

func TestOvertaking(t *testing.T) {
	// b starts 2,223.9 m north of the centre and comes at 10 m/s. a is parked 1,112.0 m south.
	candidates := []Candidate{vehicle("b", 50.02, 10, 10, 180), vehicle("a", 49.99, 10, 0, 0)}
	got := check(t, Query{Center: parkedAt(50, 10), K: 1, From: now, To: now + 600_000}, candidates, 1000)
	want := []Period{{now, now + 111_196, []int{1}}, {now + 111_196, now + 333_586, []int{0}},
		{now + 333_586, now + 600_000, []int{1}}}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// patience is a context that gives up after it has been asked a number of times, which is once an interval.
type patience struct {
	context.Context
	left int
}

func (p *patience) Err() error {
	p.left--
	if p.left < 0 {
		return context.DeadlineExceeded
	}
	return nil
}

func TestTiesAndConvoysTakeFewHeats(t *testing.T) {
	crowds := map[string]func(i float64) Candidate{
		"parked together": func(float64) Candidate { return vehicle("", 50.01, 10, 0, 0) },
		"identical":       func(float64) Candidate { return vehicle("", 50.01, 10, 20, 45) },
		"at the pole":     func(i float64) Candidate { return vehicle("", 90, i/10, 20, i/20) },
		"a metre apart":   func(i float64) Candidate { return vehicle("", 50.01+i*1e-5, 10, 20, 0) },
	}
	for name, member := range crowds {
		for _, center := range []geo.Track{parkedAt(50, 10), vehicle("", 50, 10, 20, 0).Track} {
			candidates := make([]Candidate, 1000)
			for i := range candidates {
				candidates[i] = member(float64(i))
				candidates[i].ID = fmt.Sprintf("%04d", i)
			}
			q := Query{Center: center, K: 3, From: now, To: now + 5*3600_000}
			spans, err := Compute(&patience{t.Context(), 5000}, q, candidates)
			if want := []Period{{q.From, q.To, []int{0, 1, 2}}}; err != nil || !reflect.DeepEqual(spans, want) {
				t.Errorf("%s: got %v, %v, want %v", name, spans, err, want)
			}
		}
	}
}

func TestAnAnswerPastTheLimitIsRefused(t *testing.T) {
	candidates := make([]Candidate, 10_000)
	for i := range candidates {
		candidates[i] = vehicle(fmt.Sprint(i), 50, 10, 0, 0)
		candidates[i].To = now + int64(i)
	}
	q := Query{Center: parkedAt(50, 10), K: 10_000, From: now, To: now + 400}
	if spans, err := Compute(t.Context(), q, candidates); err != nil || len(spans) != 401 {
		t.Fatalf("under the limit: %d spans, %v", len(spans), err)
	}
	q.To = now + 1000
	if _, err := Compute(t.Context(), q, candidates); !errors.Is(err, ErrTooLarge) {
		t.Fatalf("past the limit: %v", err)
	}
}

func TestBadAndCancelledQueries(t *testing.T) {
	for _, q := range []Query{
		{K: 0}, {K: 1, From: 1}, {K: 1, To: math.MaxInt64}, {K: 1, MaxDistance: math.NaN()}, {K: 1, Center: parkedAt(91, 0)},
	} {
		if _, err := Compute(t.Context(), q, nil); err == nil {
			t.Errorf("Compute accepted %+v", q)
		}
		if _, err := Gather(t.Context(), q, &scan{}); err == nil {
			t.Errorf("Gather accepted %+v", q)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Compute(ctx, Query{K: 1}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("Compute: %v", err)
	}
	if _, err := Gather(ctx, Query{K: 1}, &scan{}); !errors.Is(err, context.Canceled) {
		t.Errorf("Gather: %v", err)
	}
}

// city spreads vehicles evenly over a square of some degrees around (50, 10).
func city(n int, degrees float64) []Candidate {
	rng := rand.New(rand.NewPCG(7, 7))
	candidates := make([]Candidate, n)
	for i := range candidates {
		lat, lon := 50+degrees*(rng.Float64()-0.5), 10+degrees*(rng.Float64()-0.5)
		candidates[i] = vehicle(fmt.Sprint(i), lat, lon, float64(rng.IntN(3))*10*rng.Float64(), 360*rng.Float64())
	}
	return candidates
}

func BenchmarkCompute(b *testing.B) {
	sizes := []struct{ n, k, seconds int }{{5000, 10, 3 * 3600}, {5000, 100, 3 * 3600}, {20_000, 10_000, 20}}
	for _, size := range sizes {
		b.Run(fmt.Sprintf("%+v", size), func(b *testing.B) {
			q := Query{Center: parkedAt(50, 10), K: size.k, From: now, To: now + int64(size.seconds)*1000}
			candidates := city(size.n, 0.5)
			for b.Loop() {
				spans, err := Compute(b.Context(), q, candidates)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(len(spans)), "spans")
			}
		})
	}
}
