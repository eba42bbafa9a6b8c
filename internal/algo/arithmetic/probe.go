package arithmetic

import (
	"encoding/binary"
	"hash"
	"hash/fnv"
	"math"
	"math/rand/v2" //nolint:depguard // The inputs come from a fixed seed, and a test pins the result.

	"github.com/reckon-fleet/reckon/geo"
)

// samples is how many inputs each computation gets. Fusing changes the last bit of only some results.
const samples = 512

// probe makes inputs and hashes results. The inputs are whole numbers over powers of two, so making them never rounds.
type probe struct {
	random *rand.PCG
	hash   hash.Hash64
}

func newProbe() *probe { return &probe{rand.NewPCG(1, 2), fnv.New64a()} }

// upTo returns a number in [0, limit).
func (p *probe) upTo(limit uint64) float64 {
	return float64(p.random.Uint64()%(limit<<20)) / (1 << 20)
}

func (p *probe) point() geo.Point { return geo.Point{Lat: p.upTo(140) - 70, Lon: p.upTo(340) - 170} }

// near returns a point that is at most 1/parts of a degree away each way. parts is a power of two.
func (p *probe) near(to geo.Point, parts float64) geo.Point {
	return geo.Point{Lat: to.Lat + (p.upTo(2)-1)/parts, Lon: to.Lon + (p.upTo(2)-1)/parts}
}

func (p *probe) ints(values ...int64) {
	for _, v := range values {
		p.hash.Write(binary.LittleEndian.AppendUint64(nil, uint64(v)))
	}
}

func (p *probe) floats(values ...float64) {
	for _, v := range values {
		p.ints(int64(math.Float64bits(v)))
	}
}

// runGeo derives velocities, predicts positions and crosses fences.
func (p *probe) runGeo() {
	for range samples {
		from := p.point()
		for _, to := range []geo.Point{p.point(), p.near(from, 1), p.near(from, 1024)} {
			p.floats(geo.Course(from, to, 1+p.upTo(60)))
		}
		ahead := geo.Fix{Point: from, Speed: p.upTo(300), Heading: p.upTo(360)}.Track().At(int64(p.upTo(600_000)))
		p.floats(ahead.Lat, ahead.Lon)
		p.crossFences(from)
	}
}

// crossFences passes each kind of area. A crossing is rounded to a millisecond, so the leg lasts for centuries, to let
// small differences show.
func (p *probe) crossFences(at geo.Point) {
	const end = 1 << 44
	south, north, west, east := at.Lat-0.25, at.Lat+0.25, at.Lon-0.25, at.Lon+0.25
	areas := []geo.Area{
		geo.Box{West: west, South: south, East: east, North: north},
		geo.Circle{Center: at, Radius: 1 + p.upTo(50_000)},
	}
	ring := []geo.Point{{Lat: south, Lon: west}, {Lat: at.Lat, Lon: east}, p.near(geo.Point{Lat: north, Lon: at.Lon}, 8)}
	if triangle, err := geo.NewPolygon([][][]geo.Point{{append(ring, ring[0])}}); err == nil {
		areas = append(areas, triangle)
	}
	leg := geo.Leg(p.near(at, 1), 0, p.near(at, 2), end)
	for _, area := range areas {
		for stay := range geo.Still(area).Stays(leg, 0, end) {
			p.ints(stay.From, stay.To)
		}
	}
}
