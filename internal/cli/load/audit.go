package load

import (
	"bytes"
	"fmt"
	"math"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
	"github.com/reckon-fleet/reckon/internal/model"
)

// audit detects a wrong speed unit or swapped coordinates, which no single record shows. It compares the reported
// speeds and headings with the legs between each vehicle's fixes.
type audit struct {
	// last holds the previous fix of each of the first vehicles.
	last map[string]*model.Report

	reports, timed, formattedIDs int
	// onlySwapped counts the positions that are on the globe only if swapped. polar counts those beyond the polar
	// circles that would be ordinary if swapped.
	onlySwapped, polar int

	// Over the legs between fixes: the metres between the positions, and those that the speeds promised.
	legs               int
	travelled, claimed float64
	// Over the legs that have headings: how many match the heading, as read and with lat and lon swapped.
	headed, onCourse, onCourseSwapped int

	warned map[string]bool
}

const (
	auditedVehicles = 10_000
	// A leg that is longer has too many bends to be compared. A shorter one is mostly noise.
	longestLeg, shortestLeg = 300, 0.5 // seconds
	// enoughLegs settles a question before the input ends, and fewestLegs once it has.
	enoughLegs, fewestLegs = 500, 5
)

func (a *audit) observe(reports []model.Report) {
	if a.last == nil {
		a.last, a.warned = map[string]*model.Report{}, map[string]bool{}
	}
	for i := range reports {
		r := &reports[i]
		a.count(r)
		if !r.HasTime || !(math.Abs(r.Lat) <= 90 && math.Abs(r.Lon) <= 180) || (r.Lat == 0 && r.Lon == 0) {
			continue
		}
		previous := a.last[string(r.ID)]
		switch {
		case previous != nil && previous.Time < r.Time:
			a.leg(previous, r)
		case previous != nil:
			a.leg(r, previous)
		case len(a.last) == auditedVehicles:
			continue
		default:
			previous = new(model.Report)
			a.last[string(r.ID)] = previous
		}
		*previous = *r
		previous.ID, previous.Attrs = nil, nil
	}
}

func (a *audit) count(r *model.Report) {
	a.reports++
	lat, lon := math.Abs(r.Lat), math.Abs(r.Lon)
	a.timed += one(r.HasTime)
	a.formattedIDs += one(isFormattedNumber(r.ID))
	a.onlySwapped += one(lat > 90 && lat <= 180 && lon <= 90)
	a.polar += one(lat <= 90 && (r.Lat < -66 || r.Lat > 72) && lon < 60)
}

func isFormattedNumber(id []byte) bool {
	suffix := bytes.TrimLeft(id, "0123456789")
	return len(suffix) > 1 && (string(suffix) == ".0" || string(suffix) == ",0" ||
		(bytes.ContainsAny(suffix[:1], ",. ") && spelling.IsGrouped(id, suffix[0])))
}

func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (a *audit) leg(from, to *model.Report) {
	seconds := float64(to.Time-from.Time) / 1e9
	if seconds < shortestLeg || seconds > longestLeg {
		return
	}
	metres := geo.Distance(geo.Point{Lat: from.Lat, Lon: from.Lon}, geo.Point{Lat: to.Lat, Lon: to.Lon})
	claimed := (from.Speed + to.Speed) / 2 * seconds
	// A brief leg at walking pace is noise. A long one counts even if it starts or ends at a stop, or the stops in
	// the middle of others would make all speeds look too high. A jump would outweigh the rest.
	moved := min(from.Speed, to.Speed) > 2 || (seconds > 15 && max(metres, claimed) > 30)
	if from.HasSpeed && to.HasSpeed && moved && metres < max(10*claimed, 50*seconds) && claimed < 1e6 {
		a.legs++
		a.travelled += metres
		a.claimed += claimed
	}
	if from.HasHeading && metres > 20 {
		a.headed++
		a.onCourse += one(isOnCourse(from.Heading, from.Lat, to.Lat-from.Lat, to.Lon-from.Lon))
		a.onCourseSwapped += one(isOnCourse(from.Heading, from.Lon, to.Lon-from.Lon, to.Lat-from.Lat))
	}
}

// isOnCourse reports whether a step, in degrees north and east from a latitude, lies within 30° of a heading.
func isOnCourse(heading, lat, north, east float64) bool {
	const radians = math.Pi / 180
	return math.Cos(math.Atan2(east*math.Cos(lat*radians), north)-heading*radians) > math.Cos(30*radians)
}

// warnings returns those that the evidence now supports, each once. unit is the one that speeds were read in.
func (a *audit) warnings(unit spelling.SpeedUnit, ended bool) (notes []formats.Note) {
	needed := enoughLegs
	if ended {
		needed = fewestLegs
	}
	warn := func(topic, text string) {
		if text != "" && !a.warned[topic] {
			a.warned[topic] = true
			notes = append(notes, formats.Note{Text: text, Warning: true})
		}
	}
	if why := a.whySwapped(needed); why != "" {
		warn("swap", "latitude and longitude look swapped: "+why+"; --map lat=NAME,lon=NAME says which is which")
	} else if a.legs >= needed && unit != 0 {
		warn("speed", a.speedWarning(unit))
	}
	switch {
	case a.reports > 0 && a.timed == 0:
		warn("no times", "no times were found, so each report gets that of its arrival; see --map time=NAME")
	case a.timed < a.reports:
		warn("some times", "some records have no time; they get that of their arrival, and so outrank the others")
	}
	if a.formattedIDs > 0 {
		warn("ids", `some ids look like formatted numbers, and are kept as written: "1,234" or "1234.0" is not "1234"`)
	}
	return notes
}

func (a *audit) whySwapped(needed int) string {
	switch {
	case a.onlySwapped > a.reports/10:
		return "many latitudes are beyond 90"
	case a.headed >= needed && a.onCourseSwapped > a.headed/2 && a.onCourseSwapped > 2*a.onCourse:
		return "the vehicles follow their headings only if they are"
	case a.polar > a.reports*9/10 && a.onCourse <= a.headed/2:
		return "nearly all positions are in Antarctica or the high Arctic"
	}
	return ""
}

// speedWarning says if the speeds do not match the distances. A straight leg may be a third shorter than the road.
func (a *audit) speedWarning(unit spelling.SpeedUnit) string {
	fits := func(ratio float64) bool { return ratio > 0.66 && ratio < 1.25 }
	ratio := a.travelled / a.claimed
	if ratio > 0.56 && ratio < 1.4 { // The units that could be confused differ by a factor of 1.6 or more.
		return ""
	}
	text := fmt.Sprintf("the positions contradict speeds in %v: the vehicles move at %.2f times what they report", unit, ratio)
	var better []string
	for _, other := range spelling.SpeedUnits {
		if fits(ratio * float64(unit/other)) {
			better = append(better, "--speed-unit "+other.String())
		}
	}
	if better == nil {
		return text + "; see --speed-unit"
	}
	return text + "; they fit " + strings.Join(better, " or ")
}
