package e2e

import (
	"cmp"
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
)

// report is a report as it is published.
type report struct {
	ID      string            `json:"id"`
	Lat     float64           `json:"lat"`
	Lon     float64           `json:"lon"`
	Time    int64             `json:"time"` // Unix milliseconds
	Speed   *float64          `json:"speed,omitempty"`
	Heading *float64          `json:"heading,omitempty"`
	Attrs   map[string]string `json:"attrs"`
}

// recording returns a fleet's reports in the order of their times, shifted to end now.
func recording(t *testing.T) []report {
	reports := simulated()
	if dir := os.Getenv("RECKON_TEST_DATA"); dir != "" {
		reports = readBuses(t, filepath.Join(dir, "austin-buses", "2017-03-21.csv"))
	}
	slices.SortStableFunc(reports, func(x, y report) int { return cmp.Compare(x.Time, y.Time) })
	shift := time.Now().UnixMilli() - reports[len(reports)-1].Time
	for i := range reports {
		reports[i].Time += shift
	}
	return reports
}

// readBuses reads reports that have a speed but no heading, and of which a few are at 0,0.
func readBuses(t *testing.T, path string) (reports []report) {
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	must(t, err)
	for _, row := range rows[1:] {
		field := func(name string) string { return row[slices.Index(rows[0], name)] }
		number := func(name string) float64 {
			value, err := strconv.ParseFloat(field(name), 64)
			must(t, err)
			return value
		}
		at, err := time.Parse(time.RFC3339, field("timestamp"))
		must(t, err)
		reports = append(reports, report{
			ID: field("vehicle_id"), Lat: number("latitude"), Lon: number("longitude"), Time: at.UnixMilli(),
			Speed: new(number("speed")), Attrs: map[string]string{"route": field("route_id")},
		})
	}
	return reports
}

// simulated vehicles report, by turns, their velocity, only their speed, or neither.
func simulated() (reports []report) {
	const rounds, step = 30, time.Minute
	fleet := demofleet.New(demofleet.Config{Vehicles: 600, Seed: 1})
	for round := range rounds {
		for i := range fleet.Len() {
			id, fix := fleet.Vehicle(i)
			r := report{
				ID: id, Lat: fix.Lat, Lon: fix.Lon, Time: int64(round) * step.Milliseconds(),
				Attrs: map[string]string{"route": strconv.Itoa(i % 9 * 100)},
			}
			if i%3 > 0 {
				r.Speed = &fix.Speed
			}
			if i%3 > 1 {
				r.Heading = &fix.Heading
			}
			reports = append(reports, r)
		}
		fleet.Advance(step)
	}
	return reports
}
