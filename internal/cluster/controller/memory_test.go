package controller

import (
	"maps"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// clockAndBook is the part of a cluster that attendance asks.
type clockAndBook struct {
	cluster.Cluster
	now       time.Time
	addresses map[string]string
}

func (c *clockAndBook) Monotonic() time.Time       { return c.now }
func (c *clockAndBook) Address(node string) string { return c.addresses[node] }

func TestAttendance(t *testing.T) {
	c := &clockAndBook{addresses: map[string]string{"a": ":1", "b": ":2", "wiped": ":2"}}
	group := &wire.Group{Id: 1}
	view := cluster.NewView(&wire.Catalog{Nodes: []*wire.Node{{Id: "a"}, {Id: "b"}}, Groups: []*wire.Group{group}})
	var a liveness
	for i, step := range []struct {
		alive             []string
		leader, successor string
		calm, absent      time.Duration // in seconds; absent is of b, and -1 if it is there
		supplanted        bool
	}{
		{alive: []string{"a", "b"}, leader: "a", absent: -1},
		{alive: []string{"a", "b"}, leader: "b", successor: "b", calm: 1, absent: -1},
		{alive: []string{"a", "b"}, calm: 2, absent: -1},
		{alive: []string{"a", "b"}, leader: "a", absent: -1},
		{alive: []string{"a"}, leader: "a"},
		{alive: []string{"a"}, leader: "a", calm: 1, absent: 1},
		{alive: []string{"a", "b"}, leader: "a", absent: -1},
		{alive: []string{"a"}, leader: "a"},
		{alive: []string{"a", "wiped"}, leader: "a", absent: 1, supplanted: true},
	} {
		c.now, group.Successor = c.now.Add(time.Second), step.successor
		facts := shard.Facts{Status: map[uint64]*wire.Status{1: {Leader: step.leader}}}
		for _, id := range step.alive {
			facts.Alive = append(facts.Alive, &wire.Node{Id: id})
		}
		a.observe(c, view, &facts)
		absent := map[string]time.Duration{}
		if step.absent >= 0 {
			absent["b"] = step.absent * time.Second
		}
		if facts.Calm != step.calm*time.Second || !maps.Equal(facts.Absent, absent) || facts.Supplanted["b"] != step.supplanted {
			t.Errorf("step %d: %+v", i, facts)
		}
	}
}

func TestMetersMeasureEachRegionAnewAndRememberPeaks(t *testing.T) {
	viewOf := func(root *wire.Cell) *cluster.View {
		return cluster.NewView(&wire.Catalog{Config: &wire.Config{Map: &wire.Map{Version: 1, Root: root}}})
	}
	var m rateMeters
	var now time.Time
	view, status := viewOf(&wire.Cell{Shard: 1}), &wire.Status{}
	expect := func(seconds, rate uint64, want ...shard.Traffic) {
		t.Helper()
		var traffic map[uint64]shard.Traffic
		for range seconds {
			now, status.Reports = now.Add(time.Second), status.Reports+rate
			traffic = m.read(now, view, map[uint64]*wire.Status{1: status})
		}
		if len(traffic) != len(want) || len(want) > 0 && traffic[1] != want[0] {
			t.Errorf("got %v, want %v", traffic, want)
		}
	}
	expect(5, 900)
	expect(1, 900, shard.Traffic{Rate: 900, Peak: 900})
	view = viewOf(&wire.Cell{Cut: &wire.Cut{}, Low: &wire.Cell{Shard: 1}, High: &wire.Cell{Shard: 2}})
	expect(5, 10)
	expect(1, 10, shard.Traffic{Rate: 10, Peak: 900})
	expect(300, 10, shard.Traffic{Rate: 10, Peak: 10})
}
