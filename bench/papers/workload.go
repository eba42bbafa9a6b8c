package main

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/reckon-fleet/reckon/tpr"
)

// side is the width of the papers' square space. Distances are in kilometres and times in minutes.
const side = 1000

// A mover returns one object's reports, from time 0 up to the given time. It leaves their IDs unset.
type mover func(rng *rand.Rand, until float64) []tpr.Entry

// recipe describes a workload in the papers' terms.
type recipe struct {
	mover     mover
	objects   int
	minutes   int
	window    float64 // W: how far queries look ahead
	longest   float64 // of a query's interval
	querySide float64
	queries   int // each minute
}

// sigmod is the standard workload of the TPR-tree paper, whose queries cover 0.25 % of the space.
func sigmod(m mover, objects int) recipe {
	return recipe{mover: m, objects: objects, minutes: 600, window: 40, longest: 10, querySide: 50, queries: 4}
}

// workload is what every index in a comparison is put through.
type workload struct {
	initial []tpr.Entry
	minutes []minute
}

// minute is a minute's updates, in order, and the queries asked at its end.
type minute struct {
	updates []tpr.Entry
	queries []tpr.Query
}

func (r recipe) generate() workload {
	rng := rand.New(rand.NewPCG(2000, 44))
	w := workload{minutes: make([]minute, r.minutes)}
	for id := range uint32(r.objects) {
		for i, e := range r.mover(rng, float64(r.minutes)) {
			e.ID = id
			if i == 0 {
				w.initial = append(w.initial, e)
			} else {
				w.minutes[int(e.Time)].updates = append(w.minutes[int(e.Time)].updates, e)
			}
		}
	}
	current := slices.Clone(w.initial)
	for i := range w.minutes {
		m := &w.minutes[i]
		slices.SortStableFunc(m.updates, func(a, b tpr.Entry) int { return cmp.Compare(a.Time, b.Time) })
		for _, e := range m.updates {
			current[e.ID] = e
		}
		for range r.queries {
			m.queries = append(m.queries, r.query(rng, float64(i+1), current[rng.IntN(len(current))]))
		}
	}
	return w
}

// query draws a timeslice (60 %), a window (20 %) or a rectangle that follows the given object (20 %).
func (r recipe) query(rng *rand.Rand, now float64, followed tpr.Entry) tpr.Query {
	length := rng.Float64() * min(r.longest, r.window)
	from := now + rng.Float64()*(r.window-length)
	to := from + length
	switch rng.IntN(5) {
	case 0:
		start, end := positionAt(followed, from), positionAt(followed, to)
		return tpr.Moving(square(start, r.querySide), square(end, r.querySide), from, to)
	case 1:
		return tpr.Window(square(anywhere(rng), r.querySide), from, to)
	}
	return tpr.Timeslice(square(anywhere(rng), r.querySide), now+rng.Float64()*r.window)
}

// edited returns a copy of the workload with every entry changed.
func (w workload) edited(edit func(*tpr.Entry)) workload {
	apply := func(entries []tpr.Entry) []tpr.Entry {
		entries = slices.Clone(entries)
		for i := range entries {
			edit(&entries[i])
		}
		return entries
	}
	w.initial, w.minutes = apply(w.initial), slices.Clone(w.minutes)
	for i := range w.minutes {
		w.minutes[i].updates = apply(w.minutes[i].updates)
	}
	return w
}

func (w workload) expiringAfter(life float64) workload {
	return w.edited(func(e *tpr.Entry) { e.Expires = e.Time + life })
}

// withTurnover makes the given share of updates come under a new ID, so that the old one falls silent for good.
func (w workload) withTurnover(share float64) workload {
	rng := rand.New(rand.NewPCG(2002, 63))
	renamed, next := map[uint32]uint32{}, uint32(len(w.initial))
	return w.edited(func(e *tpr.Entry) {
		if e.Time > 0 && rng.Float64() < share {
			renamed[e.ID] = next
			next++
		}
		e.ID = cmp.Or(renamed[e.ID], e.ID)
	})
}

func positionAt(e tpr.Entry, t float64) tpr.Vec {
	return tpr.Vec{e.Pos[0] + e.Vel[0]*(t-e.Time), e.Pos[1] + e.Vel[1]*(t-e.Time)}
}

func square(centre tpr.Vec, width float64) tpr.Rect { return rectangle(centre, width, width) }

func rectangle(centre tpr.Vec, width, height float64) tpr.Rect {
	return tpr.Rect{
		Min: tpr.Vec{centre[0] - width/2, centre[1] - height/2},
		Max: tpr.Vec{centre[0] + width/2, centre[1] + height/2},
	}
}

func anywhere(rng *rand.Rand) tpr.Vec { return tpr.Vec{side * rng.Float64(), side * rng.Float64()} }

func anyDirection(rng *rand.Rand, speed float64) tpr.Vec {
	sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
	return tpr.Vec{speed * cos, speed * sin}
}
