package timeline

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
)

// A Source is an index of candidates, each known by a handle.
type Source interface {
	// Nearest returns the k nearest candidates that are valid at a time, or fewer if there are no more.
	Nearest(center geo.Point, at int64, k int) []uint32
	// Search visits at least the candidates that are valid and in the box at some time from from to to.
	// It may repeat a handle.
	Search(box geo.Box, from, to int64, visit func(handle uint32))
	// Candidate returns the candidate that a handle stands for. It is called from within visit too.
	Candidate(handle uint32) Candidate
}

const (
	// A slice of time is searched once its radius is at most this much more than the k-th distance at either end.
	excessShare  = 1.25
	excessMetres = 500

	// blindHalvings is how often a window with too few candidates at both ends is halved to look for more between.
	blindHalvings = 4
)

// Gather returns, in order, the handles of at least every candidate that is ever among the query's k nearest.
//
// Any k candidates that are valid throughout a slice of time bound how far away the k nearest can be during it. Gather
// takes them from the nearest at the slice's two ends, and halves the slice until that bound is tight enough to search.
// So fixes that expire in the window cost a few more slices, not a wider search.
func Gather(ctx context.Context, q Query, index Source) ([]uint32, error) {
	if err := q.validate(); err != nil {
		return nil, err
	}
	g := gatherer{query: q, index: index, found: map[uint32]struct{}{}}
	if err := g.divide(ctx, g.probe(q.From), g.probe(q.To), blindHalvings); err != nil {
		return nil, err
	}
	for _, s := range g.slices {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		g.search(s)
	}
	return slices.Sorted(maps.Keys(g.found)), nil
}

type gatherer struct {
	query  Query
	index  Source
	slices []slice
	found  map[uint32]struct{}
}

// A slice is a time during which none of the k nearest is farther away than radius, which may be infinite.
type slice struct {
	from, to int64
	radius   float64
}

// A probe is the k nearest at one time.
type probe struct {
	at      int64
	handles []uint32 // in order
	radius  float64  // nothing farther away counts
}

func (g *gatherer) probe(at int64) probe {
	center := g.query.Center.At(at)
	p := probe{at: at, handles: slices.Clone(g.index.Nearest(center, at, g.query.K)), radius: g.query.limit()}
	slices.Sort(p.handles)
	if len(p.handles) >= g.query.K {
		farthest := 0.0
		for _, handle := range p.handles {
			farthest = max(farthest, geo.Distance(center, g.index.Candidate(handle).Track.At(at)))
		}
		p.radius = min(p.radius, farthest)
	}
	return p
}

// divide cuts the time between two probes into slices.
func (g *gatherer) divide(ctx context.Context, a, b probe, blind int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if b.at-a.at <= 1 {
		g.add(slice{a.at, a.at, a.radius})
		g.add(slice{b.at, b.at, b.radius})
		return nil
	}
	allowed := min(a.radius, b.radius)*excessShare + excessMetres
	if !math.IsInf(allowed, 1) {
		blind = 0
	}
	if radius := g.radius(a, b); blind <= 0 && radius <= allowed && g.travel(a.at, b.at) <= allowed {
		g.add(slice{a.at, b.at, radius})
		return nil
	}
	middle := g.probe(a.at + (b.at-a.at)/2)
	if err := g.divide(ctx, a, middle, blind-1); err != nil {
		return err
	}
	return g.divide(ctx, middle, b, blind-1)
}

// add appends a slice. Neighbours that would each search the whole globe share one search.
func (g *gatherer) add(s slice) {
	if n := len(g.slices); n > 0 && math.IsInf(s.radius, 1) && math.IsInf(g.slices[n-1].radius, 1) {
		g.slices[n-1].to = s.to
		return
	}
	g.slices = append(g.slices, s)
}

// travel returns about how many metres the centre moves.
func (g *gatherer) travel(from, to int64) float64 {
	center := g.query.Center
	return metresOf(position(center, from).minus(position(center, to)).length() + deviation(center, from, to))
}

// radius bounds the distance of the k nearest between two probes.
func (g *gatherer) radius(a, b probe) float64 {
	witnesses := slices.Concat(a.handles, b.handles)
	slices.Sort(witnesses)
	view := g.viewFrom(a.at, b.at)
	var chords []float64
	for _, handle := range slices.Compact(witnesses) {
		if c := g.index.Candidate(handle); c.validThroughout(a.at, b.at) {
			_, farthest := view.chords(c.Track)
			chords = append(chords, farthest)
		}
	}
	if len(chords) < g.query.K {
		return g.query.limit()
	}
	return min(metresOf(nthSmallest(chords, g.query.K-1)), g.query.limit())
}

func (g *gatherer) search(s slice) {
	box := geo.Around(g.query.Center, min(s.radius, math.Pi*geo.EarthRadius)).Bounds(s.from, s.to)
	view, limit := g.viewFrom(s.from, s.to), chordOf(s.radius)
	g.index.Search(box, s.from, s.to, func(handle uint32) {
		if _, known := g.found[handle]; known {
			return
		}
		if c := g.index.Candidate(handle); c.validDuring(s.from, s.to) {
			if nearest, _ := view.chords(c.Track); nearest <= limit {
				g.found[handle] = struct{}{}
			}
		}
	})
}

// A view is the centre's motion during a slice.
type view struct {
	from, to   int64
	start, end vector
	deviation  float64
}

func (g *gatherer) viewFrom(from, to int64) view {
	center := g.query.Center
	return view{from, to, position(center, from), position(center, to), deviation(center, from, to)}
}

// chords bounds the chord from the centre to a track.
func (v view) chords(t geo.Track) (nearest, farthest float64) {
	start, end := position(t, v.from).minus(v.start), position(t, v.to).minus(v.end)
	off := v.deviation + deviation(t, v.from, v.to)
	return closest(start, end) - off, max(start.length(), end.length()) + off
}
