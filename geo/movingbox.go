package geo

import "math"

// A movingBox is a box whose sides move linearly.
type movingBox struct {
	first, last Box
	start, end  rect // first and last in the plane, their middles at most 180° apart
}

func newMovingBox(first, last Box) *movingBox {
	start, end := first.rect(), last.rect()
	travel := (end.west + end.east - start.west - start.east) / 2
	shift := 360 * math.Round((wrap(travel)-travel)/360)
	end.west, end.east = end.west+shift, end.east+shift
	return &movingBox{first: first, last: last, start: start, end: end}
}

func (m *movingBox) at(progress float64) rect {
	if progress == 1 {
		return m.end
	}
	a, b := m.start, m.end
	return rect{
		lerp(a.west, b.west, progress), lerp(a.south, b.south, progress),
		lerp(a.east, b.east, progress), lerp(a.north, b.north, progress),
	}
}

func (m *movingBox) contains(p Point, progress float64) bool {
	switch progress {
	case 0:
		return m.first.Contains(p)
	case 1:
		return m.last.Contains(p)
	}
	r := m.at(progress)
	if p.atPole() {
		p.Lon = r.west
	}
	p.Lon += 360 * math.Ceil((r.west-margin-p.Lon)/360)
	return r.holds(p) || r.holds(Point{Lat: p.Lat, Lon: p.Lon + 360})
}

// cross finds when a straight piece of track is in the box. Each side is a linear constraint on time.
func (m *movingBox) cross(f *stayFinder, t Track, end int64) {
	a, b := m.at(f.sweep.moving.progress(t.Time)), m.at(f.sweep.moving.progress(end))
	length := float64(end - t.Time)
	dLat, dLon := t.LatRate*length/1000, t.LonRate*length/1000

	between := interval{0, length}
	between.keep(t.Lat-a.south, (dLat-(b.south-a.south))/length)
	between.keep(a.north-t.Lat, (b.north-a.north-dLat)/length)
	if t.atPole() && t.LatRate == 0 {
		between.report(f, t.Time, length)
		return
	}

	// The box repeats every 360°. Take the copies in the order in which the track meets them.
	gain := dLon - (b.west+b.east-a.west-a.east)/2
	all := a.union(b)
	first := math.Floor((t.Lon + min(dLon, 0) - all.east) / 360)
	last := math.Ceil((t.Lon + max(dLon, 0) - all.west) / 360)
	for i := range int(last-first) + 1 {
		lap := first + float64(i)
		if gain < 0 {
			lap = last - float64(i)
		}
		lon, in := t.Lon-360*lap, between
		in.keep(lon-a.west, (dLon-(b.west-a.west))/length)
		in.keep(a.east-lon, (b.east-a.east-dLon)/length)
		in.report(f, t.Time, length)
	}
}

// An interval is a range of times. It is empty if lo > hi.
type interval struct{ lo, hi float64 }

// keep narrows the interval to the times t at which value + rate*t >= 0.
func (in *interval) keep(value, rate float64) {
	switch {
	case rate > 0:
		in.lo = max(in.lo, -value/rate)
	case rate < 0:
		in.hi = min(in.hi, -value/rate)
	case value < 0:
		in.hi = math.Inf(-1)
	}
}

// report adds the interval to the finder. One that is empty by no more than rounding is the touch of a corner,
// unless it lies off an end of the piece.
func (in interval) report(f *stayFinder, origin int64, length float64) {
	if in.lo <= in.hi+slack && in.lo <= length && in.hi >= 0 {
		f.add(origin, min(in.lo, in.hi), in.hi)
	}
}
