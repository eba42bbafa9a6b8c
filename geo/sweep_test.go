package geo

import (
	"math"
	"slices"
	"testing"
)

func stays(s Sweep, t Track, from, to int64) []Span { return slices.Collect(s.Stays(t, from, to)) }

func between(t testing.TB, a, b Area, from, to int64) Sweep {
	t.Helper()
	s, err := Between(a, b, from, to)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// sweep returns an area of some metres around a point, which may move during a time.
func (d dice) sweep(t *testing.T, at Point, size float64, during Span) Sweep {
	t.Helper()
	box := func() Box {
		var a, b Point
		for a.Lat == b.Lat || a.Lon == b.Lon { // sampling cannot see a pass through a box with no area
			a, b = d.near(at, 2*size), d.near(at, 2*size)
		}
		if wrap(b.Lon-a.Lon) < 0 != (d.IntN(6) == 0) {
			a, b = b, a
		}
		return Box{a.Lon, min(a.Lat, b.Lat), b.Lon, max(a.Lat, b.Lat)}
	}
	circle := func() Circle { return Circle{d.near(at, size), size * d.Float64()} }
	switch d.IntN(6) {
	case 0:
		return Still(box())
	case 1:
		return Still(circle())
	case 2:
		return between(t, box(), box(), during.From, during.To)
	case 3:
		return between(t, circle(), circle(), during.From, during.To)
	case 4:
		speed := 4 * size * d.Float64() / seconds(during.From, during.To+1)
		return Around(Fix{d.near(at, size), during.From, speed, d.heading()}.Track(), size*d.Float64())
	}
	area, err := NewPolygon(d.islands(at, min(size/metresPerDegree, 40)))
	if err != nil {
		t.Fatal(err)
	}
	return Still(area)
}

// checkStays compares stays with Contains on both sides of each of their ends, and at every step milliseconds.
func checkStays(t *testing.T, s Sweep, track Track, window Span, step int64) int {
	t.Helper()
	got, bounds := stays(s, track, window.From, window.To), s.Bounds(window.From, window.To)
	times := []int64{window.To}
	for ms := window.From; ms < window.To; ms += step {
		times = append(times, ms)
	}
	for i, stay := range got {
		if stay.From > stay.To || stay.From < window.From || stay.To > window.To || i > 0 && stay.From < got[i-1].To+2 {
			t.Fatalf("%+v in %v: malformed stays %v", track, window, got)
		}
		times = append(times, max(stay.From-1, window.From), stay.From, stay.To, min(stay.To+1, window.To))
	}
	for _, ms := range times {
		p := track.At(ms)
		inside := s.Contains(p, ms)
		i := slices.IndexFunc(got, func(stay Span) bool { return stay.From <= ms && ms <= stay.To })
		// A pass between two milliseconds is put at one of them, and may join a stay next to it.
		pass := i >= 0 && !inside && passesNear(s, track, ms)
		if inside != (i >= 0) && !pass || inside && !bounds.Contains(p) {
			t.Fatalf("%+v, %+v %+v in %v: at %d inside is %v, but stays are %v and bounds %v",
				track, s.box, s.circle, window, ms, inside, got, bounds)
		}
	}
	return len(got)
}

// passesNear samples the two milliseconds around a time finely, on a clock that is slowed down.
func passesNear(s Sweep, track Track, ms int64) bool {
	const slow = 20_000
	slowed := func(t Track) Track { return Track{t.Point, (t.Time - ms) * slow, t.LatRate / slow, t.LonRate / slow} }
	if s.moving.To != math.MaxInt64 && !s.isStill() {
		s.moving = Span{(s.moving.From - ms) * slow, (s.moving.To - ms) * slow}
	}
	if s.circle != nil && !s.isStill() {
		s.circle = &movingCircle{slowed(s.circle.center), s.circle.first, s.circle.last}
	}
	for at := int64(-slow); at <= slow; at++ {
		if s.Contains(slowed(track).At(at), at) {
			return true
		}
	}
	return false
}

func TestStaysEqualDenseSampling(t *testing.T) {
	for name, c := range map[string]struct {
		rounds        int
		size          float64
		millis, steps int64
	}{
		"every millisecond": {3000, 300, 1000, 1000},
		"long and fast":     {6000, 2e6, 5_000_000, 500},
		"round the world":   {2000, 3e7, 50_000_000, 500},
	} {
		d, found := newDice(uint64(c.rounds)), 0
		for range c.rounds {
			at, size, window := d.point(), d.scale(c.size/300, c.size), Span{now, now + d.Int64N(c.millis)}
			during := window
			if d.IntN(2) == 0 {
				during.From = now + d.Int64N(c.millis) - c.millis/2
				during.To = during.From + c.millis/10 + d.Int64N(c.millis)
			}
			speed := float64(d.IntN(8)) * size / seconds(0, c.millis)
			track := Fix{d.near(at, size), now + d.Int64N(c.millis), speed, d.heading()}.Track()
			found += checkStays(t, d.sweep(t, at, size, during), track, window, c.millis/c.steps)
		}
		if found < c.rounds/4 {
			t.Errorf("%s: only %d stays in %d rounds", name, found, c.rounds)
		}
	}
}

func TestKnownStays(t *testing.T) {
	east := func(lat, lon float64) Track { return Track{Point: Point{lat, lon}, LonRate: 1} }
	corner := Leg(Point{0.1, -0.1}, 0, Point{-0.2, 0.2}, 10_000)
	comb := polygon(t, []Point{
		{0, 1}, {0, 3}, {1, 3}, {1, 2.0015}, {0.1, 2.0015}, {0.1, 2.0006}, {1, 2.0006}, {1, 2.0004}, {0.1, 2.0004},
		{0.1, 2.0002}, {1, 2.0002}, {1, 1},
	})
	unit, fence := Box{0, 0, 1, 1}, Circle{Point{50, 10}, 200}
	for name, c := range map[string]struct {
		sweep Sweep
		track Track
		want  []Span
	}{
		"a fence": {
			Still(fence), Leg(Point{50, 9.99}, 0, Point{50, 10.01}, 6000), []Span{{2161, 3839}},
		},
		"a box of no height":  {Still(Box{0, 1, 1, 1}), Leg(Point{0, 0}, 0, Point{3, 1}, 10_000), []Span{{3334, 3334}}},
		"a box of no width":   {Still(Box{2.0005, 0, 2.0005, 1}), east(0.5, 0), []Span{{2001, 2001}}},
		"a circle of no size": {Still(Circle{Point{40, 2.0005}, 0}), east(40, 0), []Span{{2001, 2001}}},
		"a box's corner":      {Still(unit), corner, []Span{{3334, 3334}}},
		"a polygon's corner":  {Still(polygon(t, square(0, 1))), corner, []Span{{3334, 3334}}},
		"a pass just before a millisecond outside": {
			Still(comb), east(0.5, 0), []Span{{1000, 2000}, {2002, 3000}},
		},
		"along a box's side": {Still(unit), east(1, -2), []Span{{2000, 3000}}},
		"along an edge":      {Still(polygon(t, square(0, 1))), east(1, -2), []Span{{2000, 3000}}},
		"along a slanted edge": {
			Still(polygon(t, []Point{{0.1, 0.3}, {0.3, 0.9}, {0.9, 0.3}})), Leg(Point{0, 0}, 0, Point{1, 3}, 10_000),
			[]Span{{1000, 3000}},
		},
		"the antimeridian": {Still(Box{179, 0, -179, 1}), east(0, 177), []Span{{2000, 4000}}},
		"laps of a pole": {
			Still(Box{0, 89, 90, 89.9}), Track{Point: Point{89.5, 0}, LonRate: 90},
			[]Span{{0, 1000}, {4000, 5000}, {8000, 9000}},
		},
		"stopped by a pole": {Still(Box{0, 89, 1, 90}), Track{Point: Point{88, 50}, LatRate: 1}, []Span{{2000, 10_000}}},
		"a box that moves the short way": {
			between(t, Box{174, 0, 176, 1}, Box{-176, 0, -174, 1}, 0, 10_000), Track{Point: Point{0, 180}},
			[]Span{{4000, 6000}},
		},
		"a box that only widens": {
			between(t, Box{0, 0, 0, 1}, Box{-180, 0, 180, 1}, 0, 10_000), Track{Point: Point{0, -90}}, []Span{{5000, 10_000}},
		},
		"a circle that grows": {
			between(t, Circle{}, Circle{Radius: 200_000}, 0, 10_000), Track{Point: Point{1, 0}}, []Span{{5560, 10_000}},
		},
		"on the rim of a convoy": {Around(east(0, 0), Distance(Point{}, Point{1, 0})), east(1, 0), []Span{{0, 10_000}}},
		"the zero sweep":         {Sweep{}, east(0, 0), nil},
	} {
		if got := stays(c.sweep, c.track, 0, 10_000); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestLeavingAPoleOnAWholeMillisecond(t *testing.T) {
	d, wedge := newDice(11), Still(Box{0, -90, 1, -80})
	for range 2000 {
		rate, leaves := d.scale(1e-5, 1e-2), 1000+d.Int64N(1000)
		track := Track{Point: Point{-90 + rate*seconds(leaves, 5000), 50}, Time: now + 5000, LatRate: rate}
		if got := stays(wedge, track, now, now+5000); len(got) != 1 || got[0].To < now+leaves-1 || got[0].To > now+leaves {
			t.Fatalf("%+v leaves the pole after %d ms, but its stays are %v", track, leaves, got)
		}
	}
}

func TestAnInstantAgreesWithContainsOnTheBoundary(t *testing.T) {
	d := newDice(10)
	for range 20_000 {
		track := Fix{d.point(), now - 5000, d.between(0, 400), d.heading()}.Track()
		center := d.near(track.At(now), 1000)
		radius := Distance(center, track.At(now))
		inside, outside := Still(Circle{center, radius}), Still(Circle{center, math.Nextafter(radius, -1)})
		if len(stays(inside, track, now, now)) != 1 || len(stays(outside, track, now, now)) != 0 {
			t.Fatalf("%+v at the rim of %v", track, inside.circle)
		}
		if got := stays(inside, track, now-1000, now); len(got) == 0 || got[len(got)-1].To != now {
			t.Fatalf("%+v ends on the rim of %v, but its stays are %v", track, inside.circle, got)
		}
	}
}

func TestBetweenRefusesWhatCannotMove(t *testing.T) {
	shape := polygon(t, square(0, 1))
	for _, pair := range [][2]Area{{Box{}, Circle{}}, {Circle{}, Box{}}, {shape, shape}} {
		if _, err := Between(pair[0], pair[1], 0, 1); err == nil {
			t.Errorf("accepted %T to %T", pair[0], pair[1])
		}
	}
	if _, err := Between(Box{}, Box{}, 1, 0); err == nil {
		t.Error("accepted an end before the start")
	}
}

func TestTheFirstOfEndlessStaysAllocatesNothing(t *testing.T) {
	track := Track{Point: Point{0.5, -2}, LonRate: 1}
	for _, area := range []Area{Box{0, 0, 1, 1}, Circle{Point{0.5, 0.5}, 5e4}, polygon(t, square(0, 1))} {
		s, first := Still(area), Span{}
		allocations := testing.AllocsPerRun(10, func() {
			for first = range s.Stays(track, 0, math.MaxInt64) {
				break
			}
		})
		if allocations > 0 || first.From < 2000 || first.To > 3000 {
			t.Errorf("%T: %v allocations to find %v", area, allocations, first)
		}
	}
}

func BenchmarkStays(b *testing.B) {
	areas := map[string]Area{
		"box": Box{9.99, 49.99, 10.01, 50.01}, "circle": Circle{Point{50, 10}, 1000},
		"polygon": polygon(b, newDice(1).star(Point{50, 10}, 0.01, 0.012, 40)),
	}
	tracks := map[string]Fix{
		"parked": {Point{50, 10}, now, 0, 0}, "within": {Point{50, 10}, now, 1, 80},
		"missing": {Point{51, 10}, now, 15, 80}, "crossing": {Point{50, 9.98}, now, 15, 80},
	}
	for kind, area := range areas {
		for name, fix := range tracks {
			b.Run(kind+"/"+name, func(b *testing.B) {
				s, track := Still(area), fix.Track()
				for b.Loop() {
					for range s.Stays(track, now, now+300_000) {
						continue
					}
				}
			})
		}
	}
}
