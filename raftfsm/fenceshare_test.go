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
