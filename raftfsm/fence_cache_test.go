package raftfsm

import (
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestShardsShareOnlyEqualFences(t *testing.T) {
	circle := func(radius float64) *fence {
		area := model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 50, Lon: 10}, Radius: radius}}
		return sharedFence(&wire.Fence{Id: 1, Revision: 1, Name: "depot", Area: wire.AreaOf(area)})
	}
	small, again, large := circle(100), circle(100), circle(5000)
	if small != again {
		t.Error("an equal fence was made twice")
	}
	if between := (geo.Point{Lat: 50.01, Lon: 10}); small.sweep.Contains(between, 0) || !large.sweep.Contains(between, 0) {
		t.Error("fences that differ only in their area were taken for one")
	}
}

func TestShardsShareOnlyTheFindersOfEqualFences(t *testing.T) {
	finder := func(lats ...float64) *fenceIndex {
		changes := &wire.FenceChanges{Through: 1}
		for i, lat := range lats {
			area := model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: lat, Lon: 10}, Radius: 100}}
			changes.Fences = append(changes.Fences, &wire.Fence{Id: uint32(i + 1), Revision: 1, Area: wire.AreaOf(area)})
		}
		var set fenceSet
		set.install(changes)
		return set.index()
	}
	first := finder(50, 51)
	if finder(50, 51) != first {
		t.Error("an equal finder was made twice")
	}
	for _, lats := range [][]float64{{50}, {50, 52}, {51, 50}, {50, 51, 52}} {
		if finder(lats...) == first {
			t.Errorf("fences at %v were taken for those at 50 and 51", lats)
		}
	}
}
