package load

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
)

type sentReport struct {
	ID   string
	Time time.Time
}

type result struct {
	Summary
	sent []sentReport
	said string
	err  error
}

// loadUntil runs a load against a cluster that takes everything. Each time that it has, it calls after.
func loadUntil(ctx context.Context, t *testing.T, config Config, after func(*result)) (r result) {
	config.Say = func(line string) { r.said += line + "\n" }
	config.Send = func(_ context.Context, lines []byte) (outcome client.Outcome, err error) {
		for line := range bytes.Lines(lines) {
			var report sentReport
			if err := json.Unmarshal(line, &report); err != nil {
				t.Errorf("%s: %v", line, err)
			}
			r.sent = append(r.sent, report)
			outcome.Accepted++
		}
		after(&r)
		return outcome, nil
	}
	r.Summary, r.err = Run(ctx, config)
	return r
}

func load(t *testing.T, config Config) result {
	return loadUntil(t.Context(), t, config, func(*result) {})
}

func file(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestOneBadInputDoesNotStopTheOthers(t *testing.T) {
	r := load(t, Config{Inputs: []string{"absent.csv", file(t, "van 7.v2.CSV", "lat,lon\n1,2\n0,0\n,\n-,-\n")}})
	if r.err == nil || !strings.Contains(r.err.Error(), "absent.csv") {
		t.Errorf("got %v; want the missing file named", r.err)
	}
	if r.Accepted != 1 || r.Skipped != 1 || r.Causes["zero_position"] != 1 || r.sent[0].ID != "van 7.v2" {
		t.Errorf("got %+v", r)
	}
}

func TestTheClustersRejectionsPointIntoTheFile(t *testing.T) {
	summary, err := Run(t.Context(), Config{
		Inputs: []string{Stdin}, Stdin: strings.NewReader("id,lat,lon\na,x,2\nb,1,2\nc,1,2\n"),
		Send: func(context.Context, []byte) (client.Outcome, error) {
			return client.Outcome{Accepted: 1, Rejected: 1, Causes: map[string]int{"jump": 1},
				Errors: []client.Rejection{{Record: 2, ID: "c", Cause: "jump", Reason: "too far"}}}, nil
		},
	})
	want := []string{`stdin, record 3 ("c"): too far`}
	if err != nil || summary.Rejected != 2 || !slices.Equal(summary.Examples["jump"], want) {
		t.Errorf("got %+v, %v", summary, err)
	}
}

func TestToNowEndsAllInputsTogetherAndSortsThem(t *testing.T) {
	before := time.Now().Truncate(time.Millisecond)
	r := load(t, Config{
		ToNow:  true,
		Inputs: []string{file(t, "a.csv", "id,time,lat,lon\nlast,1490000100,1,2\nstray,7000000000,1,2\n"), Stdin},
		Stdin:  strings.NewReader(`{"id":"first","time":1490000000,"lat":1,"lon":2}`),
	})
	if r.err != nil || len(r.sent) != 3 || r.sent[0].ID != "first" || r.sent[1].Time.Sub(r.sent[0].Time) != 100*time.Second ||
		r.sent[1].Time.Before(before) || r.sent[1].Time.After(time.Now()) {
		t.Errorf("got %+v", r)
	}
}

func TestAReplaySendsNothingBeforeItsTime(t *testing.T) {
	config := Config{Replay: 100, Inputs: []string{file(t, "a.csv", "id,time,lat,lon\nb,1490000020,1,2\na,1490000000,1,2\n")}}
	r := loadUntil(t.Context(), t, config, func(r *result) {
		if last := r.sent[len(r.sent)-1]; last.Time.After(time.Now()) {
			t.Errorf("%+v was sent early", last)
		}
	})
	if r.err != nil || len(r.sent) != 2 || r.sent[1].Time.Sub(r.sent[0].Time) != 200*time.Millisecond {
		t.Errorf("got %+v", r)
	}
}

func TestTheSpoolMergesItsRunsStably(t *testing.T) {
	s, err := newSpool(true, 1000)
	if err != nil {
		t.Fatal(err)
	}
	defer s.close()
	random := rand.New(rand.NewPCG(1, 2))
	var want []model.Report
	for i := range int32(2000) {
		want = append(want, model.Report{ID: fmt.Append(nil, i), Time: random.Int64N(100) * 1e6, HasTime: true})
		if err := s.add(&want[i], place{record: i}); err != nil {
			t.Fatal(err)
		}
	}
	slices.SortStableFunc(want, func(a, b model.Report) int { return int(a.Time - b.Time) })
	for e, err := range s.entries() {
		if err != nil || e.millis*1e6 != want[0].Time || !bytes.HasPrefix(e.line, fmt.Appendf(nil, `{"id":"%s"`, want[0].ID)) {
			t.Fatalf("got %s, %v; want %+v", e.line, err, want[0])
		}
		want = want[1:]
	}
	if len(want) > 0 || len(s.ends) < 10 {
		t.Errorf("%d are missing, from %d runs", len(want), len(s.ends))
	}
}

func TestAPipesRecordsAreSentAsTheyArrive(t *testing.T) {
	pipe, receiver := io.Pipe()
	defer receiver.Close()
	go fmt.Fprint(receiver, "id,lat,lon\na,1,2\n")
	ctx, interrupt := context.WithCancel(t.Context())
	r := loadUntil(ctx, t, Config{Inputs: []string{Stdin}, Stdin: pipe}, func(*result) { interrupt() })
	if r.Accepted != 1 || !errors.Is(r.err, context.Canceled) {
		t.Errorf("got %+v", r)
	}
}

func TestPollingOutlastsAFailureAndHidesTheKey(t *testing.T) {
	var polls atomic.Int32
	feed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if n := polls.Add(1); n == 2 || r.Header.Get("Api-Key") != "k" {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			fmt.Fprintf(w, `{"vehicles":[{"id":"v%d","lat":1,"lon":2}]}`, n)
		}
	}))
	defer feed.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	config := Config{
		Inputs: []string{feed.URL + "/feed?key=secret"}, Poll: time.Millisecond, Header: http.Header{"Api-Key": {"k"}},
	}
	r := loadUntil(ctx, t, config, func(r *result) {
		if len(r.sent) == 2 {
			interrupt()
		}
	})
	if r.sent[1].ID != "v3" || !strings.Contains(r.said, "502") || strings.Contains(r.said, "secret") ||
		strings.Count(r.said, "format: JSON") != 1 {
		t.Errorf("got %+v", r)
	}
	config.Header = nil
	if r := load(t, config); r.err == nil || strings.Contains(r.err.Error(), "secret") {
		t.Errorf("a first poll that fails: got %v", r.err)
	}
}

func TestWarnings(t *testing.T) {
	// The vehicle drives north at 10 m/s.
	drive := func(header string, speed float64) string {
		for i := range 20 {
			header += fmt.Sprintf("\na,%d,%f,11.5,%f,0", 1746100800+10*i, 48+float64(i)*100/6371009*180/math.Pi, speed)
		}
		return header
	}
	for content, want := range map[string]string{
		drive("id,time,lat,lon,speed,heading", 10):        "",
		drive("id,time,lat,lon,speed_mph,heading", 22.37): "",
		drive("id,time,lat,lon,speed,heading", 22.37):     "--speed-unit mph",
		drive("id,time,lat,lon,speed,heading", 36):        "they fit --speed-unit km/h",
		drive("id,time,lon,lat,speed,heading", 10):        "look swapped",
		"id,time,lat,lon\na,1746100800,-97.7,30.2":        "look swapped",
		"id,when,lat,lon\na,1746100800,1,2":               "no times were found",
		"id,time,lat,lon\na,1746100800,1,2\na,,1,2":       "some records have no time",
		"id,time,lat,lon\n\"1,234\",1746100800,1,2":       "formatted numbers",
		"id,time,lat,lon\nM\xfcller,1746100800,1,2":       "Windows-1252",
		"time,lat,lon\n1746100800,1,2":                    "no id was found",
	} {
		said := load(t, Config{Inputs: []string{file(t, "a.csv", content)}}).said
		if !strings.Contains(said, want) || strings.Count(said, "warning") != one(want != "") {
			t.Errorf("%.70q: want %q in\n%s", content, want, said)
		}
	}
}
