// Package fault injects faults into a cluster under load, and then lets it recover.
package fault

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// outage is how long a fault lasts if the cluster need not work through it: time for elections and timeouts.
const outage = 3 * time.Second

// A Fault is one kind of failure. Where the cluster must go on working, it lasts until the load has made progress.
type Fault struct {
	Name string
	do   func(target) error
}

// target is what a fault works on.
type target struct {
	cluster *rig.Cluster
	ctx     context.Context
	load    *load.Load
	// victim is the node whose shards take the most reports.
	victim *rig.Process
}

// Inject causes the fault in a healthy cluster, and returns once that is healthy and serving again.
func (f Fault) Inject(c *rig.Cluster, l *load.Load) (err error) {
	t := target{cluster: c, ctx: l.Context(), load: l}
	if t.victim, err = c.BusiestLeader(t.ctx); err == nil {
		err = inTurn(func() error { return f.do(t) }, t.awaitHealthy, l.AwaitProgress)
	}
	if err != nil {
		return fmt.Errorf("%s, at %s: %w", f.Name, t.victim.Name, err)
	}
	return nil
}

// inTurn takes steps until one fails.
func inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (t target) awaitHealthy() error { return t.cluster.AwaitHealthy(t.ctx) }

func (t target) waitOutage() error {
	rig.Pause(t.ctx, outage)
	return context.Cause(t.ctx)
}

func (t target) others() []*rig.Process { return rig.Except(t.cluster.RunningNodes(), t.victim) }

func (t target) anyRouter() *rig.Process { return t.cluster.Routers[rand.IntN(len(t.cluster.Routers))] }

// kill kills processes, runs meanwhile, and starts them again.
func kill(meanwhile func() error, processes ...*rig.Process) error {
	for _, p := range processes {
		p.Kill()
	}
	err := meanwhile()
	for _, p := range processes {
		err = errors.Join(err, p.Start())
	}
	return err
}

// KillLeader is the fault by which failover is timed.
var KillLeader = Fault{"kill -9 the busiest leader", func(t target) error { return kill(t.load.AwaitProgress, t.victim) }}

// Kills end processes without warning.
var Kills = []Fault{
	KillLeader,
	{"kill -9 a router", func(t target) error { return kill(t.load.AwaitProgress, t.anyRouter()) }},
	{"kill -9 NATS", func(t target) error { return kill(t.waitOutage, t.cluster.NATS) }},
	{"kill -9 all nodes but one", func(t target) error { return kill(t.waitOutage, t.others()...) }},
	{"kill -9 all nodes", func(t target) error { return kill(t.waitOutage, t.cluster.RunningNodes()...) }},
}

// Freezes suspend a process, which then resumes with an outdated view of the cluster.
var Freezes = []Fault{
	{"SIGSTOP the busiest leader", func(t target) error {
		return inTurn(t.victim.Freeze, t.load.AwaitProgress, t.victim.Thaw)
	}},
	{"SIGSTOP a router", func(t target) error {
		router := t.anyRouter()
		return inTurn(router.Freeze, t.waitOutage, router.Thaw)
	}},
}

// Restarts stop processes gracefully.
var Restarts = []Fault{
	{"restart each node by SIGTERM", func(t target) error { return t.restart(t.cluster.RunningNodes()...) }},
	{"restart each router by SIGTERM", func(t target) error { return t.restart(t.cluster.Routers...) }},
}

func (t target) restart(processes ...*rig.Process) error {
	for _, p := range processes {
		err := inTurn(func() error { return p.Stop(t.ctx) }, t.load.AwaitProgress,
			func() error { return p.Start() }, t.awaitHealthy)
		if err != nil {
			return fmt.Errorf("%s: %w", p.Name, err)
		}
	}
	return nil
}

// Wipe erases a node's disk, and starts it at its old address.
var Wipe = Fault{"wipe the busiest leader's disk", func(t target) error {
	id := t.victim.ID()
	return inTurn(t.victim.Wipe, func() error { return t.victim.Start() },
		func() error { return t.cluster.AwaitRemoval(t.ctx, id) })
}}
