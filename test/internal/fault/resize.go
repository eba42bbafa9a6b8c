package fault

import (
	"math/rand/v2"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// Resize adds two nodes, waits until they have their share, and then drains and removes the busiest leader and one more.
var Resize = Fault{"grow to five nodes and drain two", func(s scene) error {
	return inTurn(s.grow, s.grow, s.awaitWhole, func() error { return s.AwaitEven(s.ctx) }, s.load.AwaitProgress, s.shrink)
}}

// grow starts an empty node, at the address of one that was removed if there is any.
func (s scene) grow() (err error) {
	if spare := rig.Except(s.Nodes, s.RunningNodes()...); len(spare) > 0 {
		return spare[0].Start()
	}
	node, err := s.NewNode()
	if err != nil {
		return err
	}
	return node.Start()
}

func (s scene) shrink() error {
	others := s.others()
	leaving := []*rig.Process{s.victim, others[rand.IntN(len(others))]}
	for _, node := range leaving {
		if err := s.Drain(s.ctx, node); err != nil {
			return err
		}
	}
	if err := s.awaitWhole(); err != nil {
		return err
	}
	for _, node := range leaving {
		if err := inTurn(func() error { return node.Stop(s.ctx) }, node.Wipe); err != nil {
			return err
		}
	}
	return nil
}
