package raftfsm

import (
	"bytes"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestShardsShareOnlyEqualFences(t *testing.T) {
	var cache FenceCache
	circle := func(radius float64) *fence {
		area := model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 50, Lon: 10}, Radius: radius}}
		return cache.fence(&wire.Fence{Id: 1, Revision: 1, Name: "depot", Area: wire.AreaOf(area)})
	}
	small, again, large := circle(100), circle(100), circle(5000)
	if small != again {
		t.Error("an equal fence was made twice")
	}
	if between := (geo.Point{Lat: 50.01, Lon: 10}); small.sweep.Contains(between, 0) || !large.sweep.Contains(between, 0) {
		t.Error("fences that differ only in their area were taken for one")
	}
}

func TestShardsShareOnlyTheIndexesOfEqualFences(t *testing.T) {
	var cache FenceCache
	index := func(lats ...float64) *fenceIndex {
		changes := &wire.FenceChanges{Through: 1}
		for i, lat := range lats {
			area := model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: lat, Lon: 10}, Radius: 100}}
			changes.Fences = append(changes.Fences, &wire.Fence{Id: uint32(i + 1), Revision: 1, Area: wire.AreaOf(area)})
		}
		set := fenceSet{cache: &cache}
		set.install(changes)
		return set.index()
	}
	first := index(50, 51)
	if index(50, 51) != first {
		t.Error("an equal index was made twice")
	}
	for _, lats := range [][]float64{{50}, {50, 52}, {51, 50}, {50, 51, 52}} {
		if index(lats...) == first {
			t.Errorf("fences at %v were taken for those at 50 and 51", lats)
		}
	}
}

func TestMachinesShareFencesOnlyThroughTheirCache(t *testing.T) {
	const fleetID = 1
	fenceOf := func(m *Machine) *fence { return m.state.(*shardState).fleets[fleetID].fences.byID[1] }
	withDepot := func(m *Machine) *Machine {
		fleets := []*wire.Fleet{{Id: fleetID, Settings: wire.SettingsOf(model.DefaultSettings())}}
		depot := &wire.Fence{Id: 1, Revision: 1, Area: wire.AreaOf(model.Area{Box: &geo.Box{East: 1, North: 1}})}
		s := m.state.(*shardState)
		s.configure(&wire.Config{FleetsRevision: 1, Fleets: fleets})
		s.installFences(0, &wire.FenceChanges{Fleet: fleetID, Through: 1, Fences: []*wire.Fence{depot}})
		return m
	}
	var cache FenceCache
	first, restored := withDepot(NewWithCache(1, &cache)), NewWithCache(1, &cache)
	var snapshot bytes.Buffer
	if _, err := first.Snapshot().WriteTo(&snapshot); err != nil {
		t.Fatal(err)
	}
	if err := restored.Restore(&snapshot); err != nil {
		t.Fatal(err)
	}
	shared := fenceOf(first)
	if shared == nil || fenceOf(withDepot(NewWithCache(2, &cache))) != shared || fenceOf(restored) != shared {
		t.Error("machines with one cache do not share an equal fence")
	}
	if fenceOf(withDepot(New(3))) == shared {
		t.Error("a machine without the cache shares its fence")
	}
}
