package raftfsm

import (
	"slices"
	"strings"
	"sync"

	"github.com/tidwall/btree"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceListing finds a fleet's fences in the catalog by name and by place, for users.
type fenceListing struct {
	byName btree.Map[string, *wire.Fence]
	byID   map[uint32]*listedFence
	grid   boxgrid.Mutable // of rough bounds
}

// listedFence keeps a fence's exact bounds once a read has needed them.
type listedFence struct {
	fence   *wire.Fence
	measure sync.Once
	bounds  geo.Box
	isValid bool
}

func (l *fenceListing) named(name string) *wire.Fence {
	fence, _ := l.byName.Get(name)
	return fence
}

func (l *fenceListing) add(fence *wire.Fence) {
	l.byName.Set(fence.Name, fence)
	keepIf(&l.byID, fence.Id, true, &listedFence{fence: fence})
	cutAtAntimeridian(roughBounds(fence.Area.Model()), func(piece boxgrid.Box) { l.grid.Add(fence.Id, piece) })
}

func (l *fenceListing) remove(fence *wire.Fence) {
	l.byName.Delete(fence.Name)
	delete(l.byID, fence.Id)
	cutAtAntimeridian(roughBounds(fence.Area.Model()), func(piece boxgrid.Box) { l.grid.Remove(fence.Id, piece) })
}

var wholeGlobe = geo.Box{West: -180, South: -90, East: 180, North: 90}

// roughBounds returns a box that holds an area's bounds. It does not build a polygon, which is slow for a large one.
func roughBounds(area model.Area) geo.Box {
	if len(area.Polygon) == 0 {
		if shape, err := area.Shape(); err == nil {
			return shape.Bounds()
		}
		return wholeGlobe
	}
	const margin = 1e-6
	box := geo.Box{West: 180, South: 90, East: -180, North: -90}
	for p := range edgesOf(area.Polygon) {
		box.West, box.East = min(box.West, p.Lon-margin), max(box.East, p.Lon+margin)
		box.South, box.North = min(box.South, p.Lat-margin), max(box.North, p.Lat+margin)
	}
	// A wide polygon may go round the other way.
	if box.Validate() != nil || box.East-box.West >= 180 {
		return wholeGlobe
	}
	return box
}

func (f *listedFence) meets(box geo.Box) bool {
	f.measure.Do(func() {
		if shape, err := f.fence.Area.Model().Shape(); err == nil {
			f.bounds, f.isValid = shape.Bounds(), true
		}
	})
	return f.isValid && f.bounds.Intersects(box)
}

// page returns fences by name, of about room bytes at most.
func (l *fenceListing) page(asked *wire.ListFences, room int) *wire.FencePage {
	page, after := &wire.FencePage{Count: uint32(l.byName.Len())}, string(asked.After)
	add := func(name string, fence *wire.Fence) bool {
		page.More = len(page.Fences) == int(asked.Limit) || room <= 0
		if name > after && !page.More {
			page.Fences, room = append(page.Fences, fence), room-fenceBytes(fence)
		}
		return !page.More
	}
	if asked.Box == nil {
		l.byName.Ascend(after, add)
		return page
	}
	fences, count := l.meeting(asked.Box.Geo(), after, int(asked.Limit)+1)
	page.Count = uint32(count)
	for _, fence := range fences {
		if !add(fence.Name, fence) {
			break
		}
	}
	return page
}

// meeting counts the fences whose bounds meet a box, and returns the first n of them after a name.
func (l *fenceListing) meeting(box geo.Box, after string, n int) (first []*wire.Fence, count int) {
	searched := box
	if box.North == 90 || box.South == -90 { // every longitude meets at a pole
		searched.West, searched.East = -180, 180
	}
	var ids []uint32
	cutAtAntimeridian(searched, func(piece boxgrid.Box) { ids = l.grid.Search(ids, piece) })
	slices.Sort(ids)
	keepFirst := func() {
		slices.SortFunc(first, func(x, y *wire.Fence) int { return strings.Compare(x.Name, y.Name) })
		first = first[:min(len(first), n)]
	}
	for _, id := range slices.Compact(ids) {
		listed := l.byID[id]
		if !listed.meets(box) {
			continue
		}
		count++
		if name := listed.fence.Name; name > after {
			first = append(first, listed.fence)
		}
		if len(first) > 4*n {
			keepFirst()
		}
	}
	keepFirst()
	return first, count
}
