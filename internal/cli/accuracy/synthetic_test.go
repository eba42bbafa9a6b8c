package accuracy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// kind is a way of driving. Each second a vehicle may stop, move on or turn by a right angle, on average after so
// many seconds (0 is never), and its heading drifts by some degrees.
type kind struct {
	name                   string
	cruise                 float64
	drives, waits, corners float64
	drift                  float64
}

var (
	bus      = kind{name: "bus", cruise: 9, drives: 35, waits: 25, corners: 300, drift: 1}
	van      = kind{name: "van", cruise: 11, drives: 200, waits: 600, corners: 60, drift: 1}
	truck    = kind{name: "truck", cruise: 24, drives: 3000, waits: 900, drift: 1}
	ship     = kind{name: "ship", cruise: 7, drives: 5000, waits: 3000, drift: 0.2}
	aircraft = kind{name: "aircraft", cruise: 230, drift: 0.2}
	walker   = kind{name: "walker", cruise: 1.3, drives: 100, waits: 30, corners: 80, drift: 4}
	parked   = kind{name: "parked"}
)

// device is a way of reporting.
type device struct {
	name             string
	speed, heading   bool
	noise            float64 // metres
	wild, wrongUnits bool
}

var (
	complete  = device{name: "complete", speed: true, heading: true, noise: 3}
	noHeading = device{name: "no heading", speed: true, noise: 3}
	bare      = device{name: "position only", noise: 3}
	wild      = device{name: "wild fixes", speed: true, heading: true, noise: 3, wild: true}
	wildBare  = device{name: "wild fixes, position only", noise: 3, wild: true}
	kmh       = device{name: "km/h taken for m/s", speed: true, heading: true, noise: 3, wrongUnits: true}
)

// journeys holds the true motion of some vehicles at every second.
type journeys [][]geo.Fix

// travel starts beside the antimeridian.
func (k kind) travel(vehicles int, lasting time.Duration) journeys {
	all, random := make(journeys, vehicles), rand.New(rand.NewPCG(1, 2))
	for n := range all {
		v := geo.Fix{Point: geo.Point{Lat: 10 + random.Float64()/10, Lon: 179.99}, Heading: 360 * random.Float64()}
		for moving := true; len(all[n]) < int(lasting.Seconds()); all[n] = append(all[n], v) {
			moving = k.drive(&v, moving, random)
		}
	}
	return all
}

// record reports at slightly uneven intervals of some seconds, up to a number of times for each vehicle.
func (d device) record(all journeys, start time.Time, interval, limit int) *model.Batch {
	batch, random := new(model.Batch), rand.New(rand.NewPCG(3, 4))
	for n, journey := range all {
		id := fmt.Append(nil, "v", n)
		for second, count := 0, 0; second < len(journey) && count < limit; count++ {
			r := d.report(journey[second], random)
			r.ID, r.Time = id, start.Add(time.Duration(second)*time.Second).UnixNano()
			batch.Reports = append(batch.Reports, r)
			second += interval + random.IntN(1+interval/5)
		}
	}
	return batch
}

// drive lets one second pass.
func (k kind) drive(v *geo.Fix, moving bool, random *rand.Rand) bool {
	happens := func(every float64) bool { return every > 0 && random.Float64()*every < 1 }
	if moving && happens(k.drives) || !moving && happens(k.waits) {
		moving = !moving
	}
	if moving {
		v.Speed = min(k.cruise, v.Speed+k.cruise/8)
		v.Heading += k.drift * random.NormFloat64()
		if happens(k.corners) {
			v.Heading += float64(90 + 180*random.IntN(2))
		}
	} else {
		v.Speed = max(0, v.Speed-k.cruise/8)
	}
	v.Point = v.Track().At(1000)
	return moving
}

func (d device) report(v geo.Fix, random *rand.Rand) model.Report {
	off := geo.Fix{Point: v.Point, Speed: math.Abs(d.noise * random.NormFloat64()), Heading: 360 * random.Float64()}
	if d.wild && random.IntN(200) == 0 {
		off.Speed = 2000 * random.Float64()
	}
	if d.wrongUnits {
		v.Speed = min(3.6*v.Speed, 399)
	}
	at := off.Track().At(1000)
	return model.Report{
		Lat: at.Lat, Lon: at.Lon, Speed: math.Abs(v.Speed + 0.05*random.NormFloat64()), Heading: v.Heading + random.NormFloat64(),
		HasTime: true, HasSpeed: d.speed, HasHeading: d.heading,
	}
}

func recordingOf(t *testing.T, batches ...*model.Batch) *Recording {
	t.Helper()
	r := new(Recording)
	for _, batch := range batches {
		if err := r.Add(batch); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

var longAgo = time.Unix(1.7e9, 0)

// share is the learned velocity's mean error over that of the better of the other two.
func share(h Horizon) float64 { return h.Learned.Mean / min(h.LastFix.Mean, h.Reported.Mean) }

func TestLearningIsNeverMuchWorse(t *testing.T) {
	for _, k := range []kind{bus, van, truck, ship, aircraft, walker, parked} {
		all := k.travel(5, 8*time.Hour)
		for _, d := range []device{complete, noHeading, bare, wild, wildBare, kmh} {
			var shares []float64
			for _, interval := range []int{1, 10, 60, 300} {
				recording := recordingOf(t, d.record(all, longAgo, interval, 600+6600/interval))
				h := recording.judge(model.DefaultSettings(), time.Minute)
				shares = append(shares, share(h))
				// Errors within the devices' noise say nothing.
				if h.Learned.Mean > d.noise+1.15*min(h.LastFix.Mean, h.Reported.Mean) {
					t.Errorf("%s, %s, every %d s: %+v", k.name, d.name, interval, h)
				}
			}
			t.Logf("%-8s %-26s %.2f", k.name, d.name, shares)
		}
	}
}

func TestAdviceSuitsTheFleet(t *testing.T) {
	for _, c := range []struct {
		kind
		device
		want string
	}{
		{bus, complete, model.VelocityLearned},
		{ship, bare, model.VelocityLearned},
		{ship, complete, model.VelocityReported},
		{aircraft, complete, model.VelocityReported},
	} {
		result, err := recordingOf(
			t, c.record(c.travel(5, time.Hour), longAgo, 5, 1000),
		).Measure(t.Context(), model.DefaultSettings())
		if err != nil || result.Velocity != c.want {
			t.Errorf("%s, %s: got %+v, %v; want %s", c.kind.name, c.device.name, result, err, c.want)
		}
	}
}
