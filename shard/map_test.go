package shard

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestMoveChangesOnlyItsGroundAndReadsOfThatGoToBothShards(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	inside := func(box geo.Box) geo.Point {
		return geo.Point{
			Lat: box.South + (box.North-box.South)*random.Float64(), Lon: box.West + (box.East-box.West)*random.Float64(),
		}
	}
	before := NewMap(&wire.Map{Version: 1, Root: &wire.Cell{Shard: 1}})
	for id := uint64(2); id < 300; id++ {
		var next *wire.Map
		if pairs := before.siblings(); len(pairs) > 0 && random.IntN(3) == 0 {
			pair, side := pairs[random.IntN(len(pairs))], random.IntN(2)
			next = before.merge(pair[side], pair[1-side])
		} else {
			shard := before.Shards()[random.IntN(len(before.Shards()))]
			region := before.Ground(shard)[0]
			next = before.split(shard, Median([]geo.Point{inside(region), inside(region)}), id)
		}
		during, move := NewMap(next), next.Move
		after := NewMap(during.successor())
		for _, p := range []geo.Point{inside(move.Ground.Geo()), inside(before.Ground(move.From)[0]), inside(globe)} {
			old, owner, spot := before.Locate(p), during.Locate(p), geo.Box{West: p.Lon, South: p.Lat, East: p.Lon, North: p.Lat}
			want := []uint64{old}
			if move.Ground.Geo().Intersects(spot) {
				want = []uint64{move.From, move.To}
			}
			if old != want[0] || owner != want[len(want)-1] || !slices.Equal(during.Covering(spot), slices.Sorted(slices.Values(want))) ||
				!slices.Equal(after.Covering(spot), []uint64{owner}) {
				t.Fatalf("%v goes from shard %d to %d under %v, and is read at %v", p, old, owner, move, during.Covering(spot))
			}
		}
		before = after
	}
}

func TestMedianCutsBetweenCities(t *testing.T) {
	var points []geo.Point
	for i := range 100 {
		points = append(points, geo.Point{Lat: 50 + float64(i%7)/100, Lon: float64(i)/1000 + 10*float64(i/53)})
	}
	if cut := Median(points); cut.GetLatitude() || cut.GetAt() < 1 || cut.GetAt() > 9 {
		t.Errorf("the cut is %v", cut)
	}
}
