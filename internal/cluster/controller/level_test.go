package controller

import (
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// upgrading is a cluster of which only the processes and the time matter.
type upgrading struct {
	cluster.Cluster
	processes []cluster.Process
	now       time.Time
}

func (u *upgrading) Processes() []cluster.Process { return u.processes }
func (u *upgrading) Monotonic() time.Time         { return u.now }

func TestTheLevelRisesOnceAllHaveAllowedItForAWhile(t *testing.T) {
	a, b := cluster.Process{Name: "a", Level: 2}, cluster.Process{Name: "b", Level: 2}
	oldRouter, newRouter := cluster.Process{Name: "r", IsRouter: true, Level: 1}, cluster.Process{Name: "s", IsRouter: true, Level: 2}
	view := cluster.NewView(&wire.Catalog{Nodes: []*wire.Node{{Id: "a"}, {Id: "b"}}, Config: &wire.Config{}})
	var raiser levelRaiser
	c := &upgrading{}
	for _, step := range []struct {
		what      string
		processes []cluster.Process
		lasts     time.Duration
		want      uint32
	}{
		{"an old node", []cluster.Process{a, {Name: "b", Level: 1}, newRouter}, time.Hour, 0},
		{"a node that is down", []cluster.Process{a, newRouter}, time.Hour, 0},
		{"a node that holds the level", []cluster.Process{a, {Name: "b", Level: 2, Hold: 1}}, time.Hour, 0},
		{"an old router", []cluster.Process{a, b, oldRouter, newRouter}, time.Hour, 0},
		{"the old router restarting", []cluster.Process{a, b, newRouter}, levelDelay - time.Second, 0},
		{"the old router back", []cluster.Process{a, b, oldRouter}, time.Second, 0},
		{"all new, not for long", []cluster.Process{a, b, newRouter}, levelDelay - time.Second, 0},
		{"all new, and one newer", []cluster.Process{a, {Name: "b", Level: wire.MaxLevel + 1, Hold: 2}}, time.Second, 2},
	} {
		c.processes = step.processes
		draft := view.Draft()
		raiser.plan(c, view, draft)
		c.now = c.now.Add(step.lasts)
		if change := raiser.plan(c, view, draft); draft.Level != step.want || (change != "") != (step.want != 0) {
			t.Errorf("with %s the level is %d, and the change %q", step.what, draft.Level, change)
		}
	}
}

func TestANewClusterGetsItsLevelAtOnceAndKeepsIt(t *testing.T) {
	var raiser levelRaiser
	c := &upgrading{processes: []cluster.Process{{Name: "a", Level: wire.MaxLevel}}}
	draft := &wire.Catalog{}
	raiser.plan(c, cluster.NewView(&wire.Catalog{}), draft)
	c.processes[0].Hold = 1
	if change := raiser.plan(c, cluster.NewView(draft), draft); wire.Level(draft.Level) != wire.MaxLevel || change != "" {
		t.Errorf("the level is %d, and the change %q", draft.Level, change)
	}
}
