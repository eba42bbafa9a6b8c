package load

import (
	"bytes"
	"encoding/json"
	"math"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// recording returns the path of a published recording. They are not part of the project.
func recording(t *testing.T, name string) string {
	dir := os.Getenv("RECKON_TEST_DATA")
	if dir == "" {
		t.Skip("RECKON_TEST_DATA is not set")
	}
	return filepath.Join(dir, name)
}

// census is what a recording's description counts.
type census struct {
	reports, vehicles, rejected, noSpeed, noHeading int
	first, last                                     string
}

func takeCensus(t *testing.T, path string, params url.Values) (c census, reports []model.Report) {
	ids, first, last := map[string]bool{}, int64(math.MaxInt64), int64(0)
	for batch, err := range ReadFile(path, params) {
		if err != nil {
			t.Fatal(err)
		}
		c.rejected += len(batch.Rejected)
		for _, r := range batch.Reports {
			ids[string(r.ID)], first, last = true, min(first, r.Time), max(last, r.Time)
			c.noSpeed += one(!r.HasSpeed)
			c.noHeading += one(!r.HasHeading)
			r.ID, r.Attrs = nil, nil
			reports = append(reports, r)
		}
	}
	c.reports, c.vehicles = len(reports), len(ids)
	c.first, c.last = time.Unix(0, first).UTC().Format(time.DateTime), time.Unix(0, last).UTC().Format(time.DateTime)
	return c, reports
}

func TestRecordingsLoadWithoutFlagsOrWarnings(t *testing.T) {
	for name, want := range map[string]census{
		"ais-baltic/latest.json":                          {7762, 7762, 0, 22, 25, "2025-12-12 12:31:24", "2025-12-12 12:31:24"},
		"ais-new-york/NYHarbor_2020_06_30_first_hour.csv": {8689, 295, 0, 0, 777, "2020-06-30 00:00:00", "2020-06-30 00:59:59"},
		"austin-buses/2017-03-21.csv":                     {43997, 320, 3, 5, 43997, "2017-03-21 05:00:02", "2017-03-21 15:24:59"},
		"wmata-buses/wmata_gtfsrt_021626.csv":             {20777, 31, 0, 0, 8284, "2026-02-16 15:58:02", "2026-02-16 20:59:24"},
		"gtfs-realtime/raba-vehicle-positions.pb":         {22, 22, 0, 0, 20, "2025-06-08 21:08:21", "2025-06-08 21:08:25"},
		"gtfs-realtime/unitrans-vehicle-positions.pb":     {8, 8, 0, 0, 0, "2025-06-08 20:58:33", "2025-06-08 20:59:00"},
		"gtfs-realtime/mbta-vehicle-positions.pb":         {48, 48, 0, 48, 0, "2017-12-18 18:41:01", "2017-12-18 18:46:04"},
		"gtfs-realtime/caltrain-vehicle-positions.pb":     {14, 14, 0, 14, 14, "2023-11-08 01:05:49", "2023-11-08 01:05:49"},
	} {
		if got, _ := takeCensus(t, recording(t, name), nil); got != want {
			t.Errorf("%s: got %+v; want %+v", name, got, want)
		}
		if said := load(t, Config{Inputs: []string{recording(t, name)}}).said; strings.Contains(said, "warning") {
			t.Errorf("%s: %s", name, said)
		}
	}
}

func TestAWrongReadingOfARealRecordingIsCaught(t *testing.T) {
	const wmata, austin = "wmata-buses/wmata_gtfsrt_021626.csv", "austin-buses/2017-03-21.csv"
	for _, c := range []struct{ name, query, want string }{
		{austin, "speed_unit=mph", "they fit --speed-unit m/s"},
		{wmata, "speed_unit=knots", "they fit --speed-unit m/s"},
		{"ais-new-york/NYHarbor_2020_06_30_first_hour.csv", "speed_unit=m/s", "--speed-unit knots"},
		{austin, "map=lat=longitude,lon=latitude", "look swapped"},
		{wmata, "map=lat=vehicle.position.longitude,lon=vehicle.position.latitude", "look swapped"},
	} {
		params, _ := url.ParseQuery(c.query)
		if said := load(t, Config{Inputs: []string{recording(t, c.name)}, Params: params}).said; !strings.Contains(said, c.want) {
			t.Errorf("%s with %s: want %q in\n%s", c.name, c.query, c.want, said)
		}
	}
}

func TestIcebergs(t *testing.T) {
	for _, c := range []struct {
		name, sensor           string
		rows, fixes, crossings int
	}{
		{"b14", "ers", 1454, 824, 4}, {"b14", "qscat", 1454, 794, 8}, {"b14", "nic", 1454, 82, 2},
		{"b15c", "qscat", 701, 701, 29}, {"b15c", "nic", 701, 285, 2},
		{"b34", "ascat", 765, 749, 5}, {"b34", "nic", 765, 553, 3},
		{"b41", "ascat", 1562, 1450, 7}, {"b41", "nic", 1562, 512, 0},
	} {
		params := url.Values{"map": {"lat=" + c.sensor + "_1", "lon=" + c.sensor + "_2"}}
		got, reports := takeCensus(t, recording(t, "icebergs/"+c.name+".csv"), params)
		crossings := 0
		for i := 1; i < len(reports); i++ {
			crossings += one(math.Abs(reports[i].Lon-reports[i-1].Lon) > 180)
		}
		if got.reports != c.fixes || got.rejected != c.rows-c.fixes || got.vehicles != 1 || crossings != c.crossings ||
			got.first < "1997-09-28" || got.last > "2020-12-24" {
			t.Errorf("%+v: got %+v with %d crossings", c, got, crossings)
		}
	}
}

// tpv is a fix as gpsd decoded it.
type tpv struct {
	Class        string
	Time         time.Time
	Lat, Lon     float64
	Speed, Track *float64
}

func (g tpv) isAt(r model.Report) bool {
	return g.Class == "TPV" && g.Time.Sub(time.Unix(0, r.Time)).Abs() < time.Millisecond
}

func (g tpv) hasVelocityOf(r model.Report) bool {
	near := func(known bool, x float64, y *float64) bool { return !known || (y != nil && math.Abs(x-*y) < 0.002) }
	return near(r.HasSpeed, r.Speed, g.Speed) && near(r.HasHeading, r.Heading, g.Track)
}

// A .chk file holds a receiver's sentences, with gpsd's JSON between them.
func TestNMEAAgreesWithGpsd(t *testing.T) {
	for name, want := range map[string]struct {
		// gpsd prints nothing for a few fixes, while it learns where a receiver's cycle ends or when the log stops.
		fixes, unprinted, velocityLost int
		degrees                        float64
	}{
		"navika-100-fix": {20, 0, 0, 1e-8}, "bt451": {13, 2, 0, 1e-8}, "humminbird-M37": {17, 1, 0, 1e-8}, "tn200": {},
		"haicom-305N": {68, 1, 0, 1e-8}, "magellan-ec10": {21, 0, 0, 1e-8}, "gp-320fw-2019-04-07-coldboot": {1, 0, 0, 1e-8},
		// This receiver follows each RMC with a newer position, which gpsd prints instead. When that one bears the
		// next second, gpsd often drops the RMC's velocity too.
		"bundg_zeus_9": {146, 1, 53, 5e-5},
	} {
		path := recording(t, "nmea-gpsd/"+name+".log.chk")
		got, reports := takeCensus(t, path, nil)
		decoded, unprinted, velocityLost := readTPVs(t, path), 0, 0
		for _, r := range reports {
			printed := slices.DeleteFunc(slices.Clone(decoded), func(g tpv) bool { return !g.isAt(r) })
			isNear := func(g tpv) bool { return max(math.Abs(g.Lat-r.Lat), math.Abs(g.Lon-r.Lon)) < want.degrees }
			switch {
			case len(printed) == 0:
				unprinted++
			case !slices.ContainsFunc(printed, isNear):
				t.Errorf("%s: got %+v; gpsd has %+v", name, r, printed)
			case !slices.ContainsFunc(printed, func(g tpv) bool { return g.hasVelocityOf(r) }):
				velocityLost++
			}
		}
		if got.reports != want.fixes || got.rejected != 0 || unprinted != want.unprinted || velocityLost != want.velocityLost {
			t.Errorf("%s: got %+v, %d unprinted and %d other velocities; want %+v", name, got, unprinted, velocityLost, want)
		}
	}
}

func readTPVs(t *testing.T, path string) (decoded []tpv) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range bytes.Lines(text) {
		if g := (tpv{}); json.Unmarshal(line, &g) == nil {
			decoded = append(decoded, g)
		}
	}
	return decoded
}
