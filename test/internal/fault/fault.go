// Package fault does harm to a cluster under load, and then lets it recover.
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

// A Fault is one kind of harm. Where the cluster must go on working, it lasts until the load has made progress.
type Fault struct {
	Name string
	do   func(scene) error
}

// scene is what a fault works on.
type scene struct {
	*rig.Cluster
	ctx  context.Context
	load *load.Load
	// victim is the node whose shards take the most reports.
	victim *rig.Process
}

// Inflict does a fault to a cluster that is whole, and returns once that is whole and serving again.
func (f Fault) Inflict(c *rig.Cluster, l *load.Load) (err error) {
	s := scene{Cluster: c, ctx: l.Context(), load: l}
	if s.victim, err = c.BusiestLeader(s.ctx); err == nil {
		err = inTurn(func() error { return f.do(s) }, s.awaitWhole, l.AwaitProgress)
	}
	if err != nil {
		return fmt.Errorf("%s, at %s: %w", f.Name, s.victim.Name, err)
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

func (s scene) awaitWhole() error { return s.AwaitWhole(s.ctx) }

func (s scene) endure() error {
	rig.Pause(s.ctx, outage)
	return context.Cause(s.ctx)
}

func (s scene) others() []*rig.Process { return rig.Except(s.RunningNodes(), s.victim) }

func (s scene) anyRouter() *rig.Process { return s.Routers[rand.IntN(len(s.Routers))] }

// kill has processes dead for as long as a step takes.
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
var KillLeader = Fault{"kill -9 the busiest leader", func(s scene) error { return kill(s.load.AwaitProgress, s.victim) }}

// Kills end processes without warning.
var Kills = []Fault{
	KillLeader,
	{"kill -9 a router", func(s scene) error { return kill(s.load.AwaitProgress, s.anyRouter()) }},
	{"kill -9 NATS", func(s scene) error { return kill(s.endure, s.NATS) }},
	{"kill -9 all nodes but one", func(s scene) error { return kill(s.endure, s.others()...) }},
	{"kill -9 all nodes", func(s scene) error { return kill(s.endure, s.RunningNodes()...) }},
}

// Freezes suspend a process, which then wakes believing what it did before.
var Freezes = []Fault{
	{"SIGSTOP the busiest leader", func(s scene) error { return inTurn(s.victim.Freeze, s.load.AwaitProgress, s.victim.Thaw) }},
	{"SIGSTOP a router", func(s scene) error {
		router := s.anyRouter()
		return inTurn(router.Freeze, s.endure, router.Thaw)
	}},
}

// Restarts stop processes in good order.
var Restarts = []Fault{
	{"restart each node by SIGTERM", func(s scene) error { return s.restart(s.RunningNodes()...) }},
	{"restart each router by SIGTERM", func(s scene) error { return s.restart(s.Routers...) }},
}

func (s scene) restart(processes ...*rig.Process) error {
	for _, p := range processes {
		err := inTurn(func() error { return p.Stop(s.ctx) }, s.load.AwaitProgress, func() error { return p.Start() }, s.awaitWhole)
		if err != nil {
			return fmt.Errorf("%s: %w", p.Name, err)
		}
	}
	return nil
}

// Wipe erases a node's disk, and starts it at its old address.
var Wipe = Fault{"wipe the busiest leader's disk", func(s scene) error {
	id := s.victim.ID()
	return inTurn(s.victim.Wipe, func() error { return s.victim.Start() }, func() error { return s.AwaitDismissal(s.ctx, id) })
}}
