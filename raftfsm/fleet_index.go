package raftfsm

import (
	"math"

	"github.com/reckon-fleet/reckon/bx"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/tpr"
)

// indexGrace is how long a fix stays in the index after it has expired, for queries about the past and for clocks that
// differ. A query that looks back further scans the whole table.
const indexGrace wire.Millis = 120_000

// index is a fleet's spatial index in one shard: it finds the rows whose vehicle may be in a box at a time.
//
// It works in degrees, where motion is linear as long as longitudes are not wrapped at 180° and latitudes not clamped
// at the poles. So entries may run off the map, and search makes up for it: it repeats the box every 360°, and extends
// it past a pole that it touches.
type index struct {
	tree tree
	// drift is the farthest that any entry can move in longitude, in degrees. It bounds how far off the map to search.
	drift float64
}

// tree is an index of points in the plane.
type tree interface {
	Set(now float64, e tpr.Entry) error
	Delete(now float64, id uint32) error
	Load(now float64, entries []tpr.Entry) error
	Search(q tpr.Query, visit func(id uint32) bool) error
	Nearest(p tpr.Probe, visit func(id uint32, distance float64) bool) error
}

func newIndex(kind string) *index {
	if kind == model.IndexBx {
		tree, err := bx.New(bx.Options{Space: tpr.Rect{Min: tpr.Vec{-180, -90}, Max: tpr.Vec{180, 90}}})
		must(err)
		return &index{tree: tree}
	}
	tree, err := tpr.New(tpr.Options{})
	must(err)
	return &index{tree: tree}
}

// must is for calls on a tree, which fail only for numbers that are not finite. A stored fix has none.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// entry returns what the tree should hold for a record, if anything.
func (x *index) entry(clock wire.Millis, row uint32, r *record) (tpr.Entry, bool) {
	keepUntil := r.fix.Millis() + wire.Millis(r.validFor) + indexGrace
	if r.is(vacant|deleted) || keepUntil < clock {
		return tpr.Entry{}, false
	}
	track := r.fix.Geo().Track()
	x.drift = max(x.drift, math.Abs(track.LonRate)*wire.Millis(r.validFor).Seconds())
	return tpr.Entry{
		ID:      row,
		Pos:     tpr.Vec{track.Lon, track.Lat},
		Vel:     tpr.Vec{track.LonRate, track.LatRate},
		Time:    r.fix.Millis().Seconds(),
		Expires: keepUntil.Seconds(),
	}, true
}

func (x *index) set(clock wire.Millis, row uint32, r *record) {
	if entry, ok := x.entry(clock, row, r); ok {
		must(x.tree.Set(clock.Seconds(), entry))
	} else {
		must(x.tree.Delete(clock.Seconds(), row))
	}
}

func (x *index) prefetch(rows []uint32) {
	if tree, ok := x.tree.(*tpr.Tree); ok {
		tree.Prefetch(rows)
	}
}

func (x *index) load(clock wire.Millis, table *idtable.Table[record]) {
	entries := make([]tpr.Entry, 0, table.Len())
	for row, r := range table.All() {
		if entry, ok := x.entry(clock, row, r); ok {
			entries = append(entries, entry)
		}
	}
	must(x.tree.Load(clock.Seconds(), entries))
}

// search appends the rows whose fix is valid and in the box at some time of an interval, and perhaps others. It stops
// once there are more than most. It also reports whether a row may have been appended twice.
func (x *index) search(rows []uint32, most int, box geo.Box, from, to wire.Millis) (found []uint32, repeats bool) {
	// The margin covers the rounding of times to float64 seconds, and of wrapped longitudes.
	const margin = 1e-6
	rect := tpr.Rect{
		Min: tpr.Vec{box.West - margin, box.South - margin},
		Max: tpr.Vec{box.East + margin, box.North + margin},
	}
	if box.West > box.East {
		rect.Max[0] += 360
	}
	if box.South <= -90 {
		rect.Min[1] = math.Inf(-1)
	}
	if box.North >= 90 {
		rect.Max[1] = math.Inf(1)
	}
	farthest := 180 + x.drift + margin
	first, last := math.Ceil((-farthest-rect.Max[0])/360), math.Floor((farthest-rect.Min[0])/360)
	if rect.Max[0]-rect.Min[0] >= 360 {
		rect.Min[0], rect.Max[0], first, last = math.Inf(-1), math.Inf(1), 0, 0
	}
	for turn := first; turn <= last; turn++ {
		shifted := rect
		shifted.Min[0] += 360 * turn
		shifted.Max[0] += 360 * turn
		must(x.tree.Search(tpr.Window(shifted, from.Seconds(), to.Seconds()), func(row uint32) bool {
			rows = append(rows, row)
			return len(rows) <= most
		}))
	}
	return rows, last > first
}

// nearby visits rows from near a point outward, with their distance in metres on a flat map of its surroundings.
// The order is only roughly that on the globe, and takes no account of the antimeridian.
func (x *index) nearby(center geo.Point, at wire.Millis, visit func(row uint32, flatDistance float64) bool) {
	const metresPerDegree = geo.EarthRadius * math.Pi / 180
	must(x.tree.Nearest(tpr.Probe{
		Pos:   tpr.Vec{center.Lon, center.Lat},
		Time:  at.Seconds(),
		Scale: tpr.Vec{metresPerDegree * math.Cos(center.Lat*math.Pi/180), metresPerDegree},
	}, visit))
}
