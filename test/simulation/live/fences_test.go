package live

import (
	"encoding/csv"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// twin sends a fleet's fences and reports both to a cluster and to a naive model. Its reports lie in the future, so
// that no timer races one.
type twin struct {
	*testing.T
	cluster *standalone.Cluster
	fleet   string
	start   int64

	mu    sync.Mutex
	model *naive.Fleet
}

func newTwin(t *testing.T, c *standalone.Cluster, fleet string, fences ...model.Fence) *twin {
	settings, err := c.PutFleet(t.Context(), model.SettingsPatch{MaxSkew: new(model.MaxTTL)}.Request(fleet))
	if err != nil {
		t.Fatal(err)
	}
	now := time.Now()
	w := &twin{
		T: t, cluster: c, fleet: fleet, start: now.Add(24 * time.Hour).UnixMilli(),
		model: naive.NewFleet(settings.Settings, now.UnixMilli(), nil),
	}
	w.putFences(append(fences, circle(finish, finishLine, 200))...)
	return w
}

// A vehicle's last event is to enter this fence, which shows that all the others have been read.
const finish = "finish"

var finishLine = geo.Point{Lat: -60, Lon: -100}

func circle(name string, center geo.Point, radius float64) model.Fence {
	return model.Fence{Name: name, Area: model.Area{Circle: &geo.Circle{Center: center, Radius: radius}}}
}

func (w *twin) putFences(fences ...model.Fence) {
	w.model.PutFences(fences)
	insist(w.T, func() error { return w.cluster.PutFences(w.Context(), model.FencesRequest(w.fleet, fences)) })
}

func (w *twin) report(id string, at geo.Point, after time.Duration) model.Report {
	return model.Report{ID: []byte(id), Lat: at.Lat, Lon: at.Lon, Time: (w.start + after.Milliseconds()) * 1e6, HasTime: true}
}

func (w *twin) write(reports ...model.Report) {
	w.mu.Lock()
	w.model.Write(reports)
	w.mu.Unlock()
	insist(w.T, func() error {
		_, err := w.cluster.Write(w.Context(), w.fleet, &model.Batch{Reports: reports})
		return err
	})
}

// finish makes each vehicle jump to the finish line, checks its events, and returns those from before the jump.
func (w *twin) finish(ids ...string) []model.Event {
	var last []model.Report
	ended := map[string]int64{}
	for _, id := range ids {
		ended[id] = w.model.Vehicle(id).Time
		last = append(last, w.report(id, finishLine, time.Duration(ended[id]-w.start+1)*time.Millisecond))
	}
	w.write(last...)
	events := readEvents(w.T, w.cluster, w.fleet, func(e model.Event) bool { return e.Fence == finish }, len(ids))
	if err := w.model.CheckEvents(events); err != nil {
		w.Fatal(err)
	}
	return slices.DeleteFunc(events, func(e model.Event) bool { return e.Time > ended[e.Vehicle] })
}

// readEvents reads pages, and leaves out repeats, until so many events have met a condition.
func readEvents(
	t *testing.T, c *standalone.Cluster, fleet string, counts func(model.Event) bool, want int,
) (events []model.Event) {
	t.Helper()
	seen, cursor := map[string]bool{}, ""
	standalonetest.Eventually(t, func() error {
		page, err := c.ListEvents(t.Context(), &reckonv1.ListEventsRequest{Fleet: fleet, After: cursor, Limit: new(int32(5000))})
		if err != nil {
			return err
		}
		for _, e := range page.Events {
			if !seen[e.ID] {
				seen[e.ID], events = true, append(events, e)
				if counts(e) {
					want--
				}
			}
		}
		cursor = page.NextCursor
		if want > 0 {
			return fmt.Errorf("after %d events, %d more are awaited", len(events), want)
		}
		return nil
	})
	return events
}

func tally(events []model.Event) map[model.EventType]int {
	counts := map[model.EventType]int{}
	for _, e := range events {
		counts[e.Type]++
	}
	return counts
}

func TestEventsEqualThoseOfANaiveModelThroughStoppedLeaders(t *testing.T) {
	c, scene, ids, r := start(t, 3, 12), naive.Scenes[1], vehicleIDs(30), rand.New(rand.NewPCG(1, 1))
	w := newTwin(t, c, "journeys")
	var journeys []*naive.Journey
	for i, id := range ids {
		journeys = append(journeys, &naive.Journey{ID: id, Scene: scene, Rand: rand.New(rand.NewPCG(2, uint64(i))),
			Time: w.start})
	}
	for round := range 3 {
		for range 6 {
			w.putFences(scene.Fence(r))
		}
		var senders sync.WaitGroup
		underWay := make(chan struct{}, len(ids))
		for _, journey := range journeys {
			senders.Go(func() {
				for i := range 12 {
					w.write(journey.Next(), journey.Next())
					if i == 2 {
						underWay <- struct{}{}
					}
				}
			})
		}
		<-underWay
		if round == 0 {
			awaitShards(t, c, 3)
			senders.Wait()
			continue
		}
		stopped := stopBusiestLeader(t, c)
		senders.Wait()
		if err := c.StartNode(stopped); err != nil {
			t.Fatal(err)
		}
	}
	if counts := tally(w.finish(ids...)); len(counts) < 5 {
		t.Errorf("the journeys made only %v", counts)
	} else {
		t.Log(counts)
	}
}

func TestReplayOfNewYorkHarbour(t *testing.T) {
	rows := readRecording(t, "ais-new-york", "NYHarbor_2020_06_30_first_hour.csv")
	w, ids := newTwin(t, start(t, 1, 100), "harbour", harbourFences()...), map[string]bool{}
	number := func(text string) float64 {
		n, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	midnight := time.Date(2020, 6, 30, 0, 0, 0, 0, time.UTC)
	for chunk := range slices.Chunk(rows[1:], 300) {
		var reports []model.Report
		for _, row := range chunk {
			at, err := time.Parse("2006-01-02T15:04:05", row[0])
			if err != nil {
				t.Fatal(err)
			}
			ids[row[3]] = true
			reports = append(reports, w.report(row[3], geo.Point{Lat: number(row[2]), Lon: number(row[1])}, at.Sub(midnight)))
		}
		w.write(reports...)
		awaitShards(t, w.cluster, 2)
	}
	if counts := tally(w.finish(slices.Sorted(maps.Keys(ids))...)); len(counts) < 4 {
		t.Errorf("the recording made only %v", counts)
	} else {
		t.Logf("%d fixes of %d vessels: %v", len(rows)-1, len(ids), counts)
	}
}

func readRecording(t *testing.T, path ...string) [][]string {
	folder := os.Getenv("RECKON_TEST_DATA")
	if folder == "" {
		t.Skip("RECKON_TEST_DATA is not set")
	}
	file, err := os.Open(filepath.Join(folder, filepath.Join(path...)))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func harbourFences() []model.Fence {
	terminal, battery := circle("terminal", geo.Point{Lat: 40.644, Lon: -74.072}, 500),
		circle("battery", geo.Point{Lat: 40.701, Lon: -74.013}, 900)
	terminal.Dwell, terminal.Warn, battery.Hold = 10*time.Minute, 5*time.Minute, 2*time.Minute
	bay := [][]geo.Point{
		{{Lat: 40.6051, Lon: -74.0602}, {Lat: 40.6103, Lon: -74.0301}, {Lat: 40.7002, Lon: -74.0003},
			{Lat: 40.7104, Lon: -74.0405}, {Lat: 40.6502, Lon: -74.0851}},
		{{Lat: 40.6801, Lon: -74.0302}, {Lat: 40.6953, Lon: -74.0104}, {Lat: 40.6952, Lon: -74.0303}},
	}
	moving := model.Where{{Field: model.SpeedField, Op: model.Gt, Values: []model.Value{{Kind: model.Number, Text: "3"}}}}
	return []model.Fence{
		terminal, battery,
		{Name: "upper bay", Area: model.Area{Polygon: [][][]geo.Point{bay}}, Warn: 3 * time.Minute},
		{Name: "east river", Area: model.Area{Box: &geo.Box{West: -74.000005, South: 40.700005, East: -73.930005,
			North: 40.780005}}, Where: moving},
	}
}
