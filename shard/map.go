package shard

import (
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Map is one version of the partition of the globe into shards' regions. It never changes.
type Map struct {
	source *wire.Map
	// holdings has each shard's region and, during a move, the area in which the source may still have vehicles.
	holdings []holding
	shards   []uint64
}

type holding struct {
	shard uint64
	box   geo.Box
}

var globe = geo.Box{West: -180, South: -90, East: 180, North: 90}

// NewMap reads a map.
func NewMap(source *wire.Map) *Map {
	m := &Map{source: source}
	walk(source.GetRoot(), globe, func(cell *wire.Cell, box geo.Box) {
		if cell.Cut == nil {
			m.holdings = append(m.holdings, holding{cell.Shard, box})
		}
	})
	if move := source.GetMove(); move != nil {
		m.holdings = append(m.holdings, holding{move.From, move.Ground.Geo()})
	}
	m.shards = m.Covering(globe)
	return m
}

func walk(cell *wire.Cell, box geo.Box, visit func(*wire.Cell, geo.Box)) {
	if cell == nil {
		return
	}
	if cell.Cut != nil {
		low, high := halves(box, cell.Cut)
		walk(cell.Low, low, visit)
		walk(cell.High, high, visit)
	}
	visit(cell, box)
}

func halves(box geo.Box, cut *wire.Cut) (low, high geo.Box) {
	low, high = box, box
	if cut.Latitude {
		low.North, high.South = cut.At, cut.At
	} else {
		low.East, high.West = cut.At, cut.At
	}
	return low, high
}

// Version rises with every change of the map. It is 0 if there is no map yet.
func (m *Map) Version() uint64 { return m.source.GetVersion() }

// Shards lists the live shards in the order of their ids. The caller must not change the list.
func (m *Map) Shards() []uint64 { return m.shards }

// Locate returns the shard whose region holds a point.
func (m *Map) Locate(p geo.Point) uint64 {
	shard, _ := m.Clearance(p)
	return shard
}

// Clearance is Locate, and also says roughly how many metres the point is from another shard's region.
func (m *Map) Clearance(p geo.Point) (shard uint64, metres float64) {
	const metresPerDegree = geo.EarthRadius * math.Pi / 180
	cell, degrees := m.source.Root, math.Inf(1)
	for cell.Cut != nil {
		beyond, scale := p.Lon-cell.Cut.At, 1-p.Lat*p.Lat/(90*90) // nearly the cosine
		if cell.Cut.Latitude {
			beyond, scale = p.Lat-cell.Cut.At, 1
		}
		degrees = min(degrees, math.Abs(beyond)*scale)
		if beyond < 0 {
			cell = cell.Low
		} else {
			cell = cell.High
		}
	}
	return cell.Shard, degrees * metresPerDegree
}

// Covering lists, in the order of their ids, the shards that may hold a fix which lies in a box.
func (m *Map) Covering(box geo.Box) []uint64 {
	var shards []uint64
	for _, h := range m.holdings {
		if h.box.Intersects(box) {
			shards = append(shards, h.shard)
		}
	}
	slices.Sort(shards)
	return slices.Compact(shards)
}

// Ground returns where a shard may hold fixes: first its region, then any area that it is giving up.
func (m *Map) Ground(shard uint64) []geo.Box {
	var boxes []geo.Box
	for _, h := range m.holdings {
		if h.shard == shard {
			boxes = append(boxes, h.box)
		}
	}
	return boxes
}

// split returns the next map, in which a shard gives the high side of a cut to a new one.
func (m *Map) split(shard uint64, cut *wire.Cut, newShard uint64) *wire.Map {
	next := m.successor()
	walk(next.Root, globe, func(cell *wire.Cell, box geo.Box) {
		if cell.Cut == nil && cell.Shard == shard {
			_, ground := halves(box, cut)
			cell.Shard, cell.Cut, cell.Low, cell.High = 0, cut, &wire.Cell{Shard: shard}, &wire.Cell{Shard: newShard}
			next.Move = &wire.Move{From: shard, To: newShard, Ground: wire.BoxOf(ground)}
		}
	})
	return next
}

// siblings lists the pairs of shards that are the two halves of one cell, and so could merge.
func (m *Map) siblings() (pairs [][2]uint64) {
	walk(m.source.Root, globe, func(cell *wire.Cell, _ geo.Box) {
		if cell.Cut != nil && cell.Low.Cut == nil && cell.High.Cut == nil {
			pairs = append(pairs, [2]uint64{cell.Low.Shard, cell.High.Shard})
		}
	})
	return pairs
}

// merge returns the next map, in which a shard gives its whole region to its sibling.
func (m *Map) merge(from, to uint64) *wire.Map {
	next := m.successor()
	next.Move = &wire.Move{From: from, To: to, Ground: wire.BoxOf(m.Ground(from)[0])}
	walk(next.Root, globe, func(cell *wire.Cell, _ geo.Box) {
		if cell.Cut != nil && (cell.Low.Shard == from || cell.High.Shard == from) {
			cell.Shard, cell.Cut, cell.Low, cell.High = to, nil, nil, nil
		}
	})
	return next
}

// successor returns the next version of the map, with no move under way.
func (m *Map) successor() *wire.Map {
	return &wire.Map{Version: m.Version() + 1, Root: proto.CloneOf(m.source.Root)}
}
