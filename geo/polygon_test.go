package geo

import (
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"
)

func polygon(t testing.TB, rings ...[]Point) *Polygon {
	t.Helper()
	p, err := NewPolygon([][][]Point{rings})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func square(lo, hi float64) []Point { return []Point{{lo, lo}, {lo, hi}, {hi, hi}, {hi, lo}} }

// star returns a ring whose points lie between inner and outer degrees from a centre.
func (d dice) star(center Point, inner, outer float64, n int) []Point {
	points := make([]Point, n)
	for i := range points {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / float64(n))
		r := d.between(inner, outer)
		points[i] = Point{center.Lat + r*sin, wrap(center.Lon + r*cos)}
	}
	if d.IntN(2) == 0 {
		slices.Reverse(points)
	}
	return append(points, points[:d.IntN(2)]...)
}

// islands returns one or two stars, each with a hole, some degrees across and as near a point as fits.
func (d dice) islands(at Point, size float64) [][][]Point {
	at.Lat = clamp(at.Lat, -90+1.01*size, 90-1.01*size)
	var polygons [][][]Point
	for range 1 + d.IntN(2) {
		shell, hole := d.star(at, size/2, size, 6+d.IntN(60)), d.star(at, size/9, size/3, 3+d.IntN(9))
		polygons = append(polygons, [][]Point{shell, hole})
		at.Lon = wrap(at.Lon + 3*size*d.Float64())
	}
	return polygons
}

// winds is another test of enclosure: the angles that a ring's edges subtend add up to a full turn.
func winds(points []Point, p Point) bool {
	sum, origin := 0.0, points[0].Lon
	angle := func(q Point) float64 { return math.Atan2(q.Lat-p.Lat, wrap(q.Lon-origin)-wrap(p.Lon-origin)) }
	for i, q := range points {
		sum += math.Remainder(angle(points[(i+1)%len(points)])-angle(q), 2*math.Pi)
	}
	return math.Abs(sum) > math.Pi
}

func TestPolygonContainsEqualsWinding(t *testing.T) {
	d := newDice(7)
	for range 200 {
		size := d.scale(1e-4, 40)
		polygons := d.islands(d.point(), size)
		area, err := NewPolygon(polygons)
		if err != nil {
			t.Fatal(err)
		}
		for _, p := range slices.Concat(polygons[0]...) {
			if !area.Contains(p) {
				t.Fatalf("%v does not hold its vertex %v", polygons, p)
			}
			p = Point{clamp(p.Lat+size*d.between(-1, 1), -90, 90), wrap(p.Lon + size*d.between(-1, 1))}
			want := slices.ContainsFunc(polygons, func(r [][]Point) bool { return winds(r[0], p) && !winds(r[1], p) })
			if area.Contains(p) != want || want && !area.Bounds().Contains(p) {
				t.Fatalf("%v holding %v: want %v", polygons, p, want)
			}
		}
	}
}

func TestNewPolygonNamesTheFault(t *testing.T) {
	spiral := []Point{{0, 0}, {0, 150}, {0, -60}, {0, 90}, {1, -60}, {1, 150}}
	for want, polygons := range map[string][][][]Point{
		"polygon has no rings":                                   nil,
		"polygon 2: has no rings":                                {{square(0, 1)}, {}},
		"polygon 1: ring 1: has fewer than 3":                    {{{{0, 0}, {1, 1}, {1, 1}, {0, 0}}}},
		"ring 2: has fewer than 3":                               {{square(0, 1), {}}},
		"ring 1: point 2: lat 91":                                {{{{0, 0}, {91, 1}, {1, 2}}}},
		"point 3: lon NaN":                                       {{{{0, 0}, {1, 1}, {1, math.NaN()}}}},
		"ring 1: self-intersection at lat 1, lon 2":              {{{{0, 0}, {2, 4}, {0, 4}, {2, 0}}}},
		"self-intersection at lat 1, lon -179":                   {{{{0, 179}, {2, -177}, {0, -177}, {2, 179}}}},
		"self-intersection at lat 1, lon 1":                      {{{{0, 0}, {1, 1}, {2, 2}}}},
		"ring 2: intersection with ring 1 at lat 2, lon 1":       {{square(0, 2), square(1, 3)}},
		"ring 2: the hole lies outside ring 1 at lat 5, lon 5":   {{square(0, 2), square(5, 6)}},
		"ring 2: the hole lies outside ring 1 at lat 2, lon 3":   {{square(0, 2), square(2, 3)}},
		"ring 2: the hole lies outside ring 1 at lat -2, lon -2": {{square(0, 2), square(-2, 4)}},
		"ring 3: the hole lies inside ring 2 at lat 2, lon 2":    {{square(0, 9), square(1, 8), square(2, 3)}},
		"ring 1: circles a pole":                                 {{{{80, 0}, {80, 120}, {80, -120}}}},
		"spans more than 360°":                                   {{spiral}},
		"polygon has 100001 vertices; the limit is 100,000":      {{newDice(1).star(Point{}, 1, 1, 100_001)}},
	} {
		if _, err := NewPolygon(polygons); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRingsMayTouchEachOther(t *testing.T) {
	area, err := NewPolygon([][][]Point{
		{square(0, 9), {{0, 1}, {1, 1}, {1, 2}}, square(3, 5), square(5, 7)},
		{square(3.5, 4.5)}, // an island in a lake
		{{{0, 9}, {0, 12}, {9, 12}, {9, 9}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []Span
	for stay := range Still(area).Stays(Track{Point: Point{4, -1}, LonRate: 1}, 0, 20_000) {
		got = append(got, stay)
	}
	if want := []Span{{1000, 4000}, {4500, 5500}, {6000, 13_000}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// meetsItself tests every pair of edges of a ring on a small grid, where the arithmetic is exact.
func meetsItself(r []Point) bool {
	side := func(a, b, c Point) float64 { return (b.Lon-a.Lon)*(c.Lat-a.Lat) - (b.Lat-a.Lat)*(c.Lon-a.Lon) }
	on := func(a, b, c Point) bool { return side(a, b, c) == 0 && boundsOf([]Point{a, b}).holds(c) }
	for i, a := range r {
		b := r[(i+1)%len(r)]
		for j, c := range r {
			d := r[(j+1)%len(r)]
			crosses := side(a, b, c)*side(a, b, d) < 0 && side(c, d, a)*side(c, d, b) < 0
			if crosses || j != i && j != (i+1)%len(r) && on(a, b, c) {
				return true
			}
		}
	}
	return false
}

func TestSweepFindsWhatEveryPairOfEdgesDoes(t *testing.T) {
	d, simple := newDice(8), 0
	for range 60_000 {
		points, size := make([]Point, 3+d.IntN(6)), 3+d.IntN(5)
		for i := range points {
			points[i] = Point{float64(d.IntN(size)), float64(d.IntN(size))}
		}
		points = slices.Compact(points)
		if len(points) < 3 || points[0] == points[len(points)-1] {
			continue
		}
		_, err := NewPolygon([][][]Point{{points}})
		if (err != nil) != meetsItself(points) {
			t.Fatalf("%v: %v", points, err)
		}
		if err == nil {
			simple++
		}
	}
	if simple < 5000 {
		t.Errorf("only %d rings were simple", simple)
	}
}

func TestOrientIsExact(t *testing.T) {
	d := newDice(9)
	minus := func(x, y float64) *big.Rat {
		return new(big.Rat).Sub(new(big.Rat).SetFloat64(x), new(big.Rat).SetFloat64(y))
	}
	for range 10_000 {
		a, b, share := d.point(), d.point(), d.between(-1, 2)
		c := Point{lerp(a.Lat, b.Lat, share), lerp(a.Lon, b.Lon, share)}
		left := new(big.Rat).Mul(minus(b.Lon, a.Lon), minus(c.Lat, a.Lat))
		if want := left.Cmp(new(big.Rat).Mul(minus(b.Lat, a.Lat), minus(c.Lon, a.Lon))); orient(a, b, c) != want {
			t.Fatalf("orient(%v, %v, %v): want %d", a, b, c, want)
		}
	}
}

func TestBoundsOfACountryCutAtTheAntimeridian(t *testing.T) {
	area, err := NewPolygon([][][]Point{{{{0, 170}, {0, 180}, {5, 180}}}, {{{0, -180}, {0, -175}, {5, -180}}}})
	if err != nil {
		t.Fatal(err)
	}
	if b := area.Bounds(); math.Abs(b.West-170) > 1e-6 || math.Abs(b.East+175) > 1e-6 {
		t.Errorf("got %v", b)
	}
}

func BenchmarkLargePolygon(b *testing.B) {
	d := newDice(1)
	for name, inner := range map[string]float64{"coast": 0.999, "spikes": 0.1} {
		points := d.star(Point{50, 10}, inner, 1, maxVertices)
		area := polygon(b, points)
		b.Run(name+"/New", func(b *testing.B) {
			for b.Loop() {
				polygon(b, points)
			}
		})
		b.Run(name+"/Contains", func(b *testing.B) {
			for b.Loop() {
				area.Contains(Point{d.between(49, 51), d.between(9, 11)})
			}
		})
		b.Run(name+"/Stays", func(b *testing.B) {
			for b.Loop() {
				fix := Fix{Point{d.between(49, 51), d.between(9, 11)}, now, 15, d.heading()}
				stays(Still(area), fix.Track(), now, now+60_000)
			}
		})
	}
}
