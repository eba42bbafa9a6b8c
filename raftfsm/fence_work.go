package raftfsm

import (
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A Write holds its shard's lock, so from level 2 on its fence work is bounded. The work is counted in steps, each about
// as long as judging one report by one circle. The count decides where a Write stops, so it must be the same on every
// replica: it depends on the fences and the reports, and never on an index.
const (
	// maxWriteSteps is the count at which a Write stops, and hands its remaining reports back to the router.
	maxWriteSteps = 200_000
	// A vehicle's reports that share an arrival time keep their order only within one Write, so it cannot stop between
	// them. From maxTiedSteps on, it rejects them.
	maxTiedSteps = 10 * maxWriteSteps

	edgesPerStep, cellsPerStep, attrBytesPerStep = 4, 16, 256
	// cellDegrees is about the size of an index's finest cells. A box of up to freeCells of them costs no step.
	cellDegrees, freeCells = 0.0066, 256
)

// startWrite begins the count of a Write's steps.
func (ev *fenceEvaluator) startWrite(level wire.Level) {
	ev.steps, ev.isBounded = 0, level >= wire.Level2
}

func (ev *fenceEvaluator) hasSpent(steps int) bool { return ev.steps >= steps && ev.isBounded }

// countSearch counts a search of the index, which looks at each cell of a box or at each fence, whichever are fewer.
func (ev *fenceEvaluator) countSearch(box geo.Box, fences int) {
	ev.south, ev.north = min(ev.south, box.South), max(ev.north, box.North)
	width := box.East - box.West
	if width < 0 {
		width += 360
	}
	if cells := (int(width/cellDegrees) + 1) * (int((box.North-box.South)/cellDegrees) + 1); cells > freeCells {
		ev.steps += min(cells, 4*fences) / cellsPerStep
	}
}

// isLong reports whether countSearch might count anything for the segment. It must then not skip the evaluator.
func (s *guessedSegment) isLong() bool {
	const free = 1e6 // 0.1°, less than 16 cells
	lat, lon := int64(s.to.Lat)-int64(s.from.Lat), int64(s.to.Lon)-int64(s.from.Lon)
	return max(lat, -lat, lon, -lon) > free
}

// countFence counts judging a vehicle by a fence.
func (ev *fenceEvaluator) countFence(f *fence, attrs model.Attrs) {
	ev.steps += 1 + int(f.conditions)
	if f.conditions > 0 {
		ev.steps += len(attrs) / attrBytesPerStep
	}
	if f.edges != nil {
		ev.steps += f.edges.between(ev.south, ev.north) / edgesPerStep
	}
}

// edgeCounts tells about how many of a polygon's edges lie between two latitudes, and never too few. Those are all that
// judging a segment can look at, and for most polygons they are few, however many vertices there are.
type edgeCounts struct {
	south, bandsPerDegree float64
	// For each band of latitude, begun counts the edges that start in it or south of it, and ended those that end
	// south of it.
	begun, ended []int32
}

// newEdgeCounts returns nil for an area that is no polygon.
func newEdgeCounts(polygons [][][]geo.Point) *edgeCounts {
	const verticesPerBand = 16
	vertices, south, north := 0, math.Inf(1), math.Inf(-1)
	for a := range edgesOf(polygons) {
		vertices, south, north = vertices+1, min(south, a.Lat), max(north, a.Lat)
	}
	if vertices == 0 {
		return nil
	}
	bands := vertices/verticesPerBand + 1
	c := &edgeCounts{south, float64(bands) / max(north-south, 1e-9), make([]int32, bands), make([]int32, bands+1)}
	for a, b := range edgesOf(polygons) {
		c.begun[c.band(min(a.Lat, b.Lat))]++
		c.ended[c.band(max(a.Lat, b.Lat))+1]++
	}
	for band := 1; band < bands; band++ {
		c.begun[band] += c.begun[band-1]
		c.ended[band] += c.ended[band-1]
	}
	return c
}

func (c *edgeCounts) band(lat float64) int {
	return int(min(max((lat-c.south)*c.bandsPerDegree, 0), float64(len(c.begun)-1)))
}

func (c *edgeCounts) between(south, north float64) int {
	return int(c.begun[c.band(north)] - c.ended[c.band(south)])
}

func edgesOf(polygons [][][]geo.Point) func(yield func(from, to geo.Point) bool) {
	return func(yield func(from, to geo.Point) bool) {
		for _, rings := range polygons {
			for _, ring := range rings {
				for i, from := range ring {
					if !yield(from, ring[(i+1)%len(ring)]) {
						return
					}
				}
			}
		}
	}
}

// stopsBefore is asked before each report of a run but the first. It reports whether the Write ends there, and then
// notes that in its result.
func (r *runReader) stopsBefore(v *vehicle) bool {
	if !r.applier.evaluator.hasSpent(maxWriteSteps) || r.report.Stamped && r.report.Time == v.fix.Time {
		return false
	}
	r.written.StoppedAt = r.read - 1
	return true
}

func tooMuchWork() verdict {
	return rejected(model.TooFenced, "the vehicle's reports without a time in this message pass the limit of %d steps "+
		"of fence work; give them times, or send fewer at once", maxTiedSteps)
}
