package main

import (
	"math"
	"math/rand/v2"

	"github.com/reckon-fleet/reckon/tpr"
)

// updateInterval is UI, the mean time between an object's reports.
const updateInterval = 60

// uniform objects start anywhere, and at each report take a new direction and a speed of up to 3 that keep them in
// the space until the next.
func uniform(rng *rand.Rand, until float64) (reports []tpr.Entry) {
	inside := func(p tpr.Vec) bool { return min(p[0], p[1]) >= 0 && max(p[0], p[1]) <= side }
	for e := (tpr.Entry{Pos: anywhere(rng)}); e.Time < until; {
		next := e.Time + 2*updateInterval*rng.Float64()
		for ok := false; !ok; ok = inside(positionAt(e, next)) {
			e.Vel = anyDirection(rng, 3*rng.Float64())
		}
		reports = append(reports, e)
		e.Pos, e.Time = positionAt(e, next), next
	}
	return reports
}

// routes returns objects that drive straight from one of so many destinations to another, again and again.
func routes(destinations int) mover {
	towns, placing := make([]tpr.Vec, destinations), rand.New(rand.NewPCG(uint64(destinations), 0))
	for i := range towns {
		towns[i] = anywhere(placing)
	}
	return func(rng *rand.Rand, until float64) (reports []tpr.Entry) {
		speed, at := [...]float64{0.75, 1.5, 3}[rng.IntN(3)], rng.IntN(destinations)
		for now := 0.0; now < until; {
			next := (at + 1 + rng.IntN(destinations-1)) % destinations
			t := newTrip(towns[at], towns[next], speed, now)
			if now == 0 {
				t.start -= t.timeToCover(rng.Float64())
				reports = append(reports, t.report(0))
			}
			for _, time := range t.reportTimes() {
				if time > now && time < until {
					reports = append(reports, t.report(time))
				}
			}
			at, now = next, t.start+4*t.ramp
		}
		return reports
	}
}

// trip accelerates over the first sixth of the way and brakes over the last. Each takes a quarter of the time.
type trip struct {
	from, top   tpr.Vec // top is the cruising velocity
	start, ramp float64
}

func newTrip(from, to tpr.Vec, speed, start float64) trip {
	dx, dy := to[0]-from[0], to[1]-from[1]
	length := math.Hypot(dx, dy)
	return trip{from, tpr.Vec{dx / length * speed, dy / length * speed}, start, length / 3 / speed}
}

func (t trip) timeToCover(share float64) float64 {
	switch {
	case share < 1.0/6:
		return t.ramp * math.Sqrt(6*share)
	case share > 5.0/6:
		return t.ramp * (4 - math.Sqrt(6*(1-share)))
	}
	return t.ramp * (3*share + 0.5)
}

// reportTimes spreads the trip's share of reports evenly over the two ramps.
func (t trip) reportTimes() (times []float64) {
	each := max(math.Round(2*t.ramp/updateInterval), 1)
	for _, first := range [...]float64{0, 3} {
		for i := 1.0; i <= each; i++ {
			times = append(times, t.start+t.ramp*(first+i/each))
		}
	}
	return times
}

func (t trip) report(time float64) tpr.Entry {
	ramps := (time - t.start) / t.ramp
	throttle, covered := 1.0, ramps-0.5
	if ramps < 1 {
		throttle, covered = ramps, ramps*ramps/2
	} else if left := 4 - ramps; left < 1 {
		throttle, covered = left, 3-left*left/2
	}
	pos := positionAt(tpr.Entry{Pos: t.from, Vel: t.top}, covered*t.ramp)
	return tpr.Entry{Pos: pos, Vel: tpr.Vec{t.top[0] * throttle, t.top[1] * throttle}, Time: time}
}

// A distribution draws a number from -1 to 1.
type distribution func(*rand.Rand) float64

func even(rng *rand.Rand) float64 { return 2*rng.Float64() - 1 }

// gaussian has a deviation of a tenth of its range.
func gaussian(rng *rand.Rand) float64 { return min(max(rng.NormFloat64()/5, -1), 1) }

// skewed follows a power law that puts about two thirds of the draws in the tenth of the range nearest to zero.
func skewed(rng *rand.Rand) float64 { return math.Pow(even(rng), 5) }

// scattered returns the objects of the bulk-loading paper, which move at up to 10 and report every 600 on average.
// They would soon be far outside the space, so each report draws the position afresh as well as the velocity.
func scattered(pos, vel distribution) mover {
	const maxVelocity, interval = 10 / math.Sqrt2, 600
	return func(rng *rand.Rand, until float64) (reports []tpr.Entry) {
		for time := 0.0; time < until; time += 2 * interval * rng.Float64() {
			reports = append(reports, tpr.Entry{
				Pos:  tpr.Vec{side * (1 + pos(rng)) / 2, side * (1 + pos(rng)) / 2},
				Vel:  tpr.Vec{maxVelocity * vel(rng), maxVelocity * vel(rng)},
				Time: time,
			})
		}
		return reports
	}
}
