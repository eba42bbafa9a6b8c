package geo

import "testing"

func TestAreasAtTheSeams(t *testing.T) {
	pacific := polygon(t, []Point{{-1, 179}, {-1, -179}, {1, -179}, {1, 179}})
	antarctic := polygon(t, []Point{{-90, -180}, {-90, 180}, {-70, 180}, {-60, 0}, {-70, -180}})
	for _, c := range []struct {
		area    Area
		in, out []Point
	}{
		{Box{179, -1, -179, 1}, []Point{{0, 179.5}, {0, -179.5}, {1, 180}, {-1, -179}}, []Point{{0, 10}, {2, 180}}},
		{Box{170, 0, 180, 1}, []Point{{0, -180}}, []Point{{0, -179.999}}},
		{Box{-180, 0, -180, 1}, []Point{{0, 180}, {0, -180}}, []Point{{0, 0}}},
		{Box{180, 0, -180, 1}, []Point{{0, 180}, {0, -180}}, []Point{{0, 0}}},
		{Box{0, 80, 10, 90}, []Point{{90, -100}}, []Point{{89.999, -100}, {-90, 5}}},
		{Circle{Point{89.99, 0}, 3000}, []Point{{89.99, 180}, {90, 77}}, []Point{{89.98, 180}}},
		{Circle{Point{0, 180}, 0}, []Point{{0, -180}}, []Point{{1e-9, 180}}},
		{Circle{Point{10, 10}, 3e7}, []Point{{-10, -170}, {-90, 0}}, nil},
		{pacific, []Point{{0, 179.5}, {0, -179.5}, {0, 180}, {1, -180}, {-1, -179}}, []Point{{0, 10}, {0, -178.9}}},
		{antarctic, []Point{{-90, 3}, {-70, 180}, {-61, 0}, {-80, -180}}, []Point{{-61, 90}, {90, 0}}},
		{polygon(t, []Point{{80, 0}, {80, 10}, {90, 5}}), []Point{{90, -100}}, []Point{{89.9, -100}}},
		{polygon(t, []Point{{0, -180}, {0, -170}, {5, -180}}), []Point{{1, 180}}, []Point{{1, 179.9}}},
		{polygon(t, []Point{{0, 180}, {0, 170}, {5, 180}}), []Point{{1, -180}}, []Point{{1, -179.9}}},
	} {
		for _, p := range c.in {
			if !c.area.Contains(p) || !Still(c.area).Contains(p, now) || !c.area.Bounds().Contains(p) {
				t.Errorf("%v should hold %v", c.area, p)
			}
		}
		for _, p := range c.out {
			if c.area.Contains(p) || Still(c.area).Contains(p, now) {
				t.Errorf("%v should not hold %v", c.area, p)
			}
		}
	}
}

func TestBoxesIntersectIfTheyShareAPoint(t *testing.T) {
	d := newDice(4)
	box := func() Box {
		south, north := ordered(float64(45*d.IntN(5)-90), float64(45*d.IntN(5)-90))
		return Box{float64(60*d.IntN(7) - 180), south, float64(60*d.IntN(7) - 180), north}
	}
	for range 20_000 {
		a, b, want := box(), box(), false
		for i := range 5 * 7 {
			p := Point{float64(45*(i%5) - 90), float64(60*(i/5) - 180)}
			want = want || a.Contains(p) && b.Contains(p)
		}
		if a.Intersects(b) != want {
			t.Fatalf("%v and %v: want %v", a, b, want)
		}
	}
}

func TestGrowHoldsEveryFixThatCanArrive(t *testing.T) {
	d := newDice(5)
	for range 100_000 {
		fix, ms := Fix{d.point(), now, d.scale(0.01, 400), d.heading()}, int64(d.scale(1, 5e6))
		end := fix.Track().At(now + ms*int64(2*d.IntN(2)-1))
		if end.atPole() {
			end.Lon = d.coordinate(180)
		}
		box := Box{end.Lon, end.Lat, end.Lon, end.Lat}
		if grown := box.Grow(fix.Speed * float64(ms) / 1000); grown.Validate() != nil || !grown.Contains(fix.Point) {
			t.Fatalf("%+v reaches %v in ±%d ms, but is not in %v", fix, end, ms, grown)
		}
	}
	if got := (Box{10, 59, 11, 59}).Grow(metresPerDegree); got.West < 7.999 || got.North > 60.001 {
		t.Errorf("a degree's reach gives the loose box %v", got)
	}
}

func TestCircleBoundsHoldItsRim(t *testing.T) {
	d := newDice(6)
	for range 100_000 {
		center := d.point()
		rim := d.near(center, d.scale(1e-3, 2e7))
		c := Circle{center, Distance(center, rim)}
		if bounds := c.Bounds(); !c.Contains(rim) || bounds.Validate() != nil || !bounds.Contains(rim) {
			t.Fatalf("%v with bounds %v does not hold %v", c, bounds, rim)
		}
	}
}
