package e2e

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const year = 365 * 24 * time.Hour

func TestWrongClocks(t *testing.T) {
	t.Parallel()
	tagged, err := rig.BuildWithSkewClock(t.TempDir())
	must(t, err)
	t.Run("a leader and a router", func(t *testing.T) {
		t.Parallel()
		ctx, c := start(t, rig.Options{SkewClock: tagged})
		newClockTest(ctx, t, c).outvote()
	})
	t.Run("serve", func(t *testing.T) {
		t.Parallel()
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		c, err := rig.StartServe(rig.Options{Dir: t.TempDir(), SkewClock: tagged, NodeFlags: []string{"--nodes", "3"}})
		must(t, err)
		defer c.Close()
		defer func() {
			if t.Failed() {
				t.Log(c.Nodes[0].LogTail(40))
			}
		}()
		newClockTest(ctx, t, c).jumpAlone()
	})
}

// clockTest has a fleet of parked vehicles, and a fence away from them.
type clockTest struct {
	t      *testing.T
	ctx    context.Context
	c      *rig.Cluster
	router *rig.Process
}

const parkedVehicles = 200

func newClockTest(ctx context.Context, t *testing.T, c *rig.Cluster) *clockTest {
	x := &clockTest{t, ctx, c, c.Routers[0]}
	x.call(http.MethodPut, buses, rig.Object{"ttl": "30m"}, nil)
	circle := rig.Object{"circle": rig.Object{"lat": 10, "lon": 10, "radius": 500}}
	x.call(http.MethodPut, buses+"/fences/depot", rig.Object{"area": circle, "dwell": "200ms"}, nil)
	x.report(grid(parkedVehicles)...)
	return x
}

func (x *clockTest) outvote() {
	leader, err := x.c.BusiestLeader(x.ctx)
	must(x.t, err)
	for _, p := range []*rig.Process{leader, x.router} {
		must(x.t, p.SkewClock(year))
	}
	x.requireAsBefore("at-once")
	x.awaitMetric(leader, "reckon_clock_offset_seconds", year)
	x.awaitMetric(x.router, "reckon_router_clock_offset_seconds", year)
	x.awaitLog(leader, "this machine's clock is wrong")

	// With one node down, the wrong one starts again and is needed for every commit.
	rig.Except(x.c.Nodes, leader)[0].Kill()
	x.restart(leader)
	x.restart(x.router)
	x.requireAsBefore("restarted")
	x.awaitMetric(leader, "reckon_clock_offset_seconds", year)
	must(x.t, leader.SkewClock(0))
	x.awaitMetric(leader, "reckon_clock_offset_seconds", 0)
}

func (x *clockTest) jumpAlone() {
	serve := x.router
	for _, jump := range []time.Duration{time.Hour, year} {
		x.report(rig.Object{"id": "kept", "lat": 20, "lon": 20, "attrs": rig.Object{"driver": "Ada"}})
		must(x.t, serve.SkewClock(jump))
		x.report(rig.Object{"id": "stamped", "lat": 10, "lon": 10})
		x.restart(serve)
		// The entries carry the trusted time, by which purging goes too: nothing counts as past retention.
		x.report(rig.Object{"id": "kept", "lat": 20, "lon": 20, "time": time.Now().Format(time.RFC3339Nano)})
		x.awaitMetric(serve, "reckon_clock_unconfirmed_seconds", jump)
		x.awaitLog(serve, "the cluster's clock has jumped forward")
		// As after a long sleep, reports go on.
		x.report(rig.Object{"id": "dated", "lat": 20, "lon": 20, "time": time.Now().Add(jump).Format(time.RFC3339Nano)})

		must(x.t, serve.SkewClock(0))
		x.report(rig.Object{"id": "stamped", "lat": 20, "lon": 20}, rig.Object{"id": "dated", "lat": 20, "lon": 20})
		x.requireAsBefore(fmt.Sprint("after-", jump))
		var kept struct{ Attrs rig.Object }
		x.call(http.MethodGet, buses+"/vehicles/kept", nil, &kept)
		if kept.Attrs["driver"] != "Ada" {
			x.t.Errorf("after a jump of %v, the attrs are %v", jump, kept.Attrs)
		}
		x.awaitMetric(serve, "reckon_clock_unconfirmed_seconds", 0)
	}
}

// requireAsBefore checks that the parked vehicles are found, and that a new one dwells and is lost at the true time.
func (x *clockTest) requireAsBefore(id string) {
	x.t.Helper()
	began := time.Now()
	x.report(rig.Object{"id": id, "lat": 10, "lon": 10, "ttl": 1})
	var found answer
	x.call(http.MethodGet, buses+"/within?bbox=0,40,20,60", nil, &found)
	if found.Count != parkedVehicles {
		x.t.Fatalf("%s: a query finds %d of %d vehicles", id, found.Count, parkedVehicles)
	}
	must(x.t, x.c.Await(x.ctx, func() error {
		var page struct {
			Events []struct {
				Type, Vehicle string
				Time          time.Time
			}
		}
		x.call(http.MethodGet, buses+"/events", nil, &page)
		var types []string
		for _, e := range page.Events {
			if e.Vehicle != id {
				continue
			}
			types = append(types, e.Type)
			if e.Time.Sub(began).Abs() > patience {
				x.t.Fatalf("an event has the wrong time: %+v", e)
			}
		}
		if got := strings.Join(types, " "); got != "enter dwell lost" {
			return fmt.Errorf("the events of %s are %q", id, got)
		}
		return nil
	}))
}

func (x *clockTest) call(method, path string, body, answer any) {
	x.t.Helper()
	must(x.t, x.router.CallWithRetries(x.ctx, method, path, body, answer))
}

func (x *clockTest) report(reports ...rig.Object) {
	x.t.Helper()
	var outcome struct{ Accepted int }
	x.call(http.MethodPost, buses+"/reports", reports, &outcome)
	if outcome.Accepted != len(reports) {
		x.t.Fatalf("%d of %d reports were accepted, of which the first is %v", outcome.Accepted, len(reports), reports[0])
	}
}

func (x *clockTest) restart(p *rig.Process) {
	p.Kill()
	must(x.t, p.Start())
	must(x.t, x.c.Await(x.ctx, func() error { return p.Call(x.ctx, http.MethodGet, "/readyz", nil, nil) }))
}

func (x *clockTest) awaitMetric(p *rig.Process, name string, want time.Duration) {
	x.t.Helper()
	line := regexp.MustCompile(`(?m)^` + name + `\S* (\S+)$`)
	must(x.t, x.c.Await(x.ctx, func() error {
		var text []byte
		err := p.Call(x.ctx, http.MethodGet, "/metrics", nil, &text)
		found := line.FindSubmatch(text)
		if found == nil {
			return fmt.Errorf("%s lacks %s: %w", p.Name, name, err)
		}
		seconds, err := strconv.ParseFloat(string(found[1]), 64)
		if got := time.Duration(seconds * float64(time.Second)); (got - want).Abs() > want/4 {
			return fmt.Errorf("%s has %s", p.Name, found[0])
		}
		return err
	}))
}

func (x *clockTest) awaitLog(p *rig.Process, text string) {
	x.t.Helper()
	must(x.t, x.c.Await(x.ctx, func() error {
		if !strings.Contains(p.LogTail(1000), text) {
			return fmt.Errorf("%s has not logged %q", p.Name, text)
		}
		return nil
	}))
}
