// Package demofleet simulates a national fleet between 44–53° N and 3–16° E, for demos, tests and benchmarks.
//
// Four vehicles in five drive at 0–15 m/s in twenty cities whose sizes follow 1/rank. The rest are spread evenly and
// drive at 20–35 m/s. In each round every vehicle moves on by Reckon's own motion formula, one in five turns by 90°,
// and all report in random order. One seed always gives the same rounds.
package demofleet

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/geo"
)

// Region is where the vehicles start. Those that leave it turn back.
var Region = geo.Box{West: 3, South: 44, East: 16, North: 53}

// cities holds the centres, largest first: Berlin, Milan, Munich, Cologne and so on.
var cities = [...]geo.Point{
	{Lat: 52.52, Lon: 13.40}, {Lat: 45.46, Lon: 9.19}, {Lat: 48.14, Lon: 11.58}, {Lat: 50.94, Lon: 6.96},
	{Lat: 52.37, Lon: 4.90}, {Lat: 50.85, Lon: 4.35}, {Lat: 50.11, Lon: 8.68}, {Lat: 50.08, Lon: 14.44},
	{Lat: 45.76, Lon: 4.84}, {Lat: 45.07, Lon: 7.69}, {Lat: 48.78, Lon: 9.18}, {Lat: 47.38, Lon: 8.54},
	{Lat: 51.34, Lon: 12.37}, {Lat: 52.38, Lon: 9.73}, {Lat: 49.45, Lon: 11.08}, {Lat: 44.49, Lon: 11.34},
	{Lat: 48.57, Lon: 7.75}, {Lat: 46.20, Lon: 6.14}, {Lat: 47.07, Lon: 15.44}, {Lat: 46.06, Lon: 14.51},
}

const (
	cityShare = 0.8
	sigmaLat  = 0.09
	sigmaLon  = 0.135
	turnShare = 0.2
	// cityLimit is how many sigmas a vehicle strays before its turns lead back, so that cities last for days.
	cityLimit   = 3
	countryside = -1
)

// Config describes a fleet.
type Config struct {
	Vehicles int
	Seed     uint64
	// Attrs gives each vehicle a kind (van, truck or car), a status (free or busy) and its fuel (0 to 100).
	Attrs bool
}

// Fleet is the simulated vehicles at one round. It may be read by many goroutines, but not during Advance.
type Fleet struct {
	random   *rand.Rand
	vehicles []vehicle // in the order in which they report
	// All ids, of equal length, end to end: once for each type that reports need.
	ids     string
	idBytes []byte
	idLen   int
	attrs   []attrSet
}

type vehicle struct {
	position       geo.Point
	speed, heading float64
	number         int32
	city           int8
	attrs          uint16
}

// New places the vehicles for their first round. Their ids run from truck-0000000.
func New(config Config) *Fleet {
	f := &Fleet{random: rand.New(rand.NewPCG(config.Seed, 0)), vehicles: make([]vehicle, config.Vehicles)}
	digits := max(7, len(strconv.Itoa(config.Vehicles-1)))
	f.idLen = len("truck-") + digits
	f.idBytes = make([]byte, 0, f.idLen*config.Vehicles)
	for i := range f.vehicles {
		f.idBytes = fmt.Appendf(f.idBytes, "truck-%0*d", digits, i)
		f.vehicles[i] = f.place(int32(i))
	}
	f.ids = string(f.idBytes)
	if config.Attrs {
		f.attrs = allAttrSets()
	}
	f.shuffle()
	return f
}

func (f *Fleet) place(number int32) vehicle {
	r := f.random
	v := vehicle{number: number, heading: 360 * r.Float64(), attrs: uint16(r.IntN(attrSets)), city: countryside}
	if r.Float64() < cityShare {
		v.city = pickCity(r.Float64())
		v.position.Lat = cities[v.city].Lat + sigmaLat*r.NormFloat64()
		v.position.Lon = cities[v.city].Lon + sigmaLon*r.NormFloat64()
		v.speed = 15 * r.Float64()
	} else {
		v.position.Lat = Region.South + (Region.North-Region.South)*r.Float64()
		v.position.Lon = Region.West + (Region.East-Region.West)*r.Float64()
		v.speed = 20 + 15*r.Float64()
	}
	// Devices report to about this precision, and Reckon keeps it exactly.
	v.speed, v.heading = math.Floor(v.speed*100)/100, math.Floor(v.heading*100)/100
	return v
}

// pickCity maps [0, 1) to the cities, giving each a share in proportion to 1/rank.
func pickCity(u float64) int8 {
	const harmonic20 = 3.597739657143682
	u *= harmonic20
	for i := range cities {
		u -= 1 / float64(i+1)
		if u < 0 {
			return int8(i)
		}
	}
	return int8(len(cities) - 1)
}

// Len is the number of vehicles.
func (f *Fleet) Len() int { return len(f.vehicles) }

// Vehicle returns the ith vehicle to report in this round. The fix has no time.
func (f *Fleet) Vehicle(i int) (id string, fix geo.Fix) {
	v := &f.vehicles[i]
	return f.id(v), v.fix()
}

// Advance makes the next round, a step later.
func (f *Fleet) Advance(step time.Duration) {
	f.move(step)
	f.shuffle()
}

func (f *Fleet) move(step time.Duration) {
	for i := range f.vehicles {
		v := &f.vehicles[i]
		v.position = v.fix().Track().At(step.Milliseconds())
		if u := f.random.Float64(); u < turnShare {
			v.turn(u < turnShare/2)
		}
	}
}

func (f *Fleet) shuffle() {
	f.random.Shuffle(len(f.vehicles), func(i, j int) { f.vehicles[i], f.vehicles[j] = f.vehicles[j], f.vehicles[i] })
}

func (f *Fleet) id(v *vehicle) string {
	start := int(v.number) * f.idLen
	return f.ids[start : start+f.idLen]
}

func (v *vehicle) fix() geo.Fix {
	return geo.Fix{Point: v.position, Speed: v.speed, Heading: v.heading}
}

// turn turns a vehicle to the given side, unless it has left its area: then it turns towards that area.
func (v *vehicle) turn(right bool) {
	if home, strayed := v.home(); strayed {
		_, bearing := geo.Course(v.position, home, 1)
		right = math.Mod(bearing-v.heading+360, 360) < 180
	}
	by := 270.0
	if right {
		by = 90
	}
	v.heading = math.Round(math.Mod(v.heading+by, 360)*100) / 100
}

func (v *vehicle) home() (home geo.Point, strayed bool) {
	if v.city == countryside {
		middle := geo.Point{Lat: (Region.South + Region.North) / 2, Lon: (Region.West + Region.East) / 2}
		return middle, !Region.Contains(v.position)
	}
	home = cities[v.city]
	return home, math.Hypot((v.position.Lat-home.Lat)/sigmaLat, (v.position.Lon-home.Lon)/sigmaLon) > cityLimit
}
