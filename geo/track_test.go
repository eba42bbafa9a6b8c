package geo

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

const now = 1_800_000_000_000

// dice makes random inputs that favour the awkward places.
type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 1))} }

func (d dice) between(lo, hi float64) float64 { return lo + (hi-lo)*d.Float64() }

// scale returns a number whose logarithm is uniform.
func (d dice) scale(lo, hi float64) float64 { return lo * math.Pow(hi/lo, d.Float64()) }

func (d dice) coordinate(limit float64) float64 {
	sign := float64(2*d.IntN(2) - 1)
	switch d.IntN(8) {
	case 0:
		return sign * limit
	case 1, 2:
		return sign * (limit - d.scale(1e-6, 3))
	}
	return d.between(-limit, limit)
}

func (d dice) point() Point { return Point{d.coordinate(90), d.coordinate(180)} }

// near returns a point within roughly some metres of p.
func (d dice) near(p Point, metres float64) Point {
	return Fix{Point: p, Speed: metres * d.Float64(), Heading: d.between(0, 360)}.Track().At(1000)
}

func (d dice) heading() float64 {
	if d.IntN(4) == 0 {
		return float64(90 * d.IntN(4))
	}
	return d.between(0, 360)
}

// vectorDistance is the great-circle distance by another route: the angle between two unit vectors.
func vectorDistance(a, b Point) float64 {
	unit := func(p Point) (x, y, z float64) {
		lat, lon := p.Lat*math.Pi/180, p.Lon*math.Pi/180
		return math.Cos(lat) * math.Cos(lon), math.Cos(lat) * math.Sin(lon), math.Sin(lat)
	}
	ax, ay, az := unit(a)
	bx, by, bz := unit(b)
	cross := math.Hypot(math.Hypot(ay*bz-az*by, az*bx-ax*bz), ax*by-ay*bx)
	return EarthRadius * math.Atan2(cross, ax*bx+ay*by+az*bz)
}

func TestKnownDistances(t *testing.T) {
	for _, c := range []struct {
		a, b         Point
		want, within float64
	}{
		{Point{60, 10}, Point{60, 10.0015}, 83, 0.5},
		{Point{60, 10}, Point{60.001, 10}, 111, 0.5},
		{Point{50, 10}, Point{51, 10}, 111_200, 50},
		{Point{89.99, 180}, Point{89.99, 0}, 2224, 0.5},
		{Point{12, 180}, Point{12, -180}, 0, 0},
		{Point{-90, 13}, Point{-90, -77}, 0, 0},
		{Point{30, 20}, Point{-30, -160}, math.Pi * EarthRadius, 0},
	} {
		if got := Distance(c.a, c.b); math.Abs(got-c.want) > c.within {
			t.Errorf("Distance(%v, %v) = %v, want %v", c.a, c.b, got, c.want)
		}
	}
}

func TestDistanceFromZeroToTheAntipode(t *testing.T) {
	d := newDice(1)
	for i := range 50_000 {
		a := d.point()
		b := d.near(a, d.scale(1e-4, 2e7))
		if i%2 == 0 {
			b = Point{-b.Lat, wrap(b.Lon + 180)}
		}
		if got, want := Distance(a, b), vectorDistance(a, b); !(math.Abs(got-want) < 5e-8) || got != Distance(b, a) {
			t.Fatalf("Distance(%v, %v) = %v, want %v both ways", a, b, got, want)
		}
	}
}

func TestTrackFollowsTheMotionFormula(t *testing.T) {
	d := newDice(2)
	for range 50_000 {
		f := Fix{d.point(), now, d.between(0, 400), d.heading() + float64(360*(d.IntN(3)-1))}
		ms := d.Int64N(10_000_000) - 5_000_000
		lat, heading, way := f.Lat*math.Pi/180, f.Heading*math.Pi/180, f.Speed*float64(ms)/1000/EarthRadius
		wantLat := max(-90, min(90, f.Lat+way*math.Cos(heading)*180/math.Pi))
		wantLon := f.Lon + way*math.Sin(heading)/max(math.Cos(lat), 0.01)*180/math.Pi
		got := f.Track().At(now + ms)
		if got.Validate() != nil || math.Abs(got.Lat-wantLat)+math.Abs(math.Remainder(got.Lon-wantLon, 360)) > 1e-9 {
			t.Fatalf("%+v after %d ms is at %v, want %v, %v", f, ms, got, wantLat, wantLon)
		}
		if got := f.Track().At(now); got != f.Point {
			t.Fatalf("%+v at its own time is at %v", f, got)
		}
	}
}

func TestCompassHeadingsKeepToTheirLine(t *testing.T) {
	for _, heading := range []float64{0, 90, 180, 270, 360} {
		if track := (Fix{Speed: 10, Heading: heading}).Track(); track.LatRate != 0 && track.LonRate != 0 {
			t.Errorf("heading %v gives %+v", heading, track)
		}
	}
}

func TestCourseAndLegPointTheShortWay(t *testing.T) {
	d := newDice(3)
	for range 20_000 {
		from := d.point()
		to := d.near(from, d.scale(1, 1e7))
		speed, heading := Course(from, to, 60)
		if speed != Distance(from, to)/60 || !(heading >= 0 && heading < 360) || math.Signbit(heading) {
			t.Fatalf("Course(%v, %v) = %v, %v", from, to, speed, heading)
		}
		leg, track := Leg(from, now, to, now+60_000), Fix{from, now, speed, heading}.Track()
		if Distance(leg.At(now+60_000), to) > 1e-7 || math.Abs(leg.LonRate*60) > 180+1e-9 {
			t.Fatalf("the leg from %v to %v is %+v", from, to, leg)
		}
		turn := math.Atan2(leg.LonRate, leg.LatRate) - math.Atan2(track.LonRate, track.LatRate)
		if speed > 0 && math.Abs(math.Remainder(turn, 2*math.Pi)) > 1e-9 {
			t.Fatalf("from %v to %v, the course gives %+v but the leg is %+v", from, to, track, leg)
		}
	}
	if speed, heading := Course(Point{1, 2}, Point{3, 4}, 0); speed != 0 || heading != 0 {
		t.Errorf("a course in no time is %v, %v", speed, heading)
	}
	if leg := Leg(Point{1, 2}, now, Point{3, 4}, now); leg != (Track{Point: Point{3, 4}, Time: now}) {
		t.Errorf("a leg in no time is %+v", leg)
	}
}

func TestValidateNamesTheFault(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for want, value := range map[string]interface{ Validate() error }{
		"lat 91": Point{91, 0}, "lat NaN": Point{nan, 0}, "lon -Inf": Point{0, -inf}, "lon 180.1": Point{0, 180.1},
		"west 181": Box{West: 181}, "south NaN": Box{South: nan}, "east +Inf": Box{East: inf}, "north 91": Box{North: 91},
		"south 2 is above north 1": Box{South: 2, North: 1}, "lat -91": Circle{Center: Point{-91, 0}},
		"radius -1": Circle{Radius: -1}, "radius NaN": Circle{Radius: nan}, "radius +Inf": Circle{Radius: inf},
	} {
		if err := value.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", value, err, want)
		}
	}
	for _, value := range []interface{ Validate() error }{Point{-90, 180}, Box{180, -90, -180, 90}, Circle{}} {
		if err := value.Validate(); err != nil {
			t.Errorf("%+v: %v", value, err)
		}
	}
}
