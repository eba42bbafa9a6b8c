package fault

import (
	"math/rand/v2"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// Resize adds two nodes, waits until they have their share, and then drains and removes the busiest leader and one more.
var Resize = Fault{"grow to five nodes and drain two", func(t target) error {
	return inTurn(t.grow, t.grow, t.awaitHealthy, func() error { return t.cluster.AwaitEven(t.ctx) },
		t.load.AwaitProgress, t.shrink)
}}

// grow starts an empty node, at the address of one that was removed if there is any.
func (t target) grow() (err error) {
	if spare := rig.Except(t.cluster.Nodes, t.cluster.RunningNodes()...); len(spare) > 0 {
		return spare[0].Start()
	}
	node, err := t.cluster.NewNode()
	if err != nil {
		return err
	}
	return node.Start()
}

func (t target) shrink() error {
	others := t.others()
	leaving := []*rig.Process{t.victim, others[rand.IntN(len(others))]}
	for _, node := range leaving {
		if err := t.cluster.Drain(t.ctx, node); err != nil {
			return err
		}
	}
	if err := t.awaitHealthy(); err != nil {
		return err
	}
	for _, node := range leaving {
		if err := inTurn(func() error { return node.Stop(t.ctx) }, node.Wipe); err != nil {
			return err
		}
	}
	return nil
}
