package fault

import "github.com/reckon-fleet/reckon/test/internal/rig"

// Partitions need a cluster in namespaces.
var Partitions = []Fault{
	{"cut a leader off from everything", func(s scene) error {
		return s.cut(rig.Both, s.alone(), s.everyoneElse(), s.load.AwaitProgress)
	}},
	{"cut a leader off from the nodes, but not the routers", func(s scene) error {
		return s.cut(rig.Both, s.alone(), s.others(), s.load.AwaitProgress)
	}},
	{"drop all packets to a leader", func(s scene) error {
		return s.cut(rig.Packets, s.everyoneElse(), s.alone(), s.load.AwaitProgress)
	}},
	{"drop all calls from a leader", func(s scene) error {
		return s.cut(rig.Calls, s.alone(), s.everyoneElse(), s.load.AwaitProgress)
	}},
	{"drop all calls to a leader", func(s scene) error {
		return s.cut(rig.Calls, s.everyoneElse(), s.alone(), s.endure)
	}},
	{"cut the link between two nodes", func(s scene) error {
		return s.cut(rig.Both, s.alone(), s.others()[:1], s.endure)
	}},
	{"cut a leader and a router off together", func(s scene) error {
		minority := []*rig.Process{s.victim, s.anyRouter()}
		return s.cut(rig.Both, minority, rig.Except(s.Processes(), minority...), s.endure)
	}},
}

func (s scene) alone() []*rig.Process        { return []*rig.Process{s.victim} }
func (s scene) everyoneElse() []*rig.Process { return rig.Except(s.Processes(), s.victim) }

func (s scene) cut(cut rig.Cut, from, to []*rig.Process, meanwhile func() error) error {
	return inTurn(func() error { return s.Cut(cut, from, to) }, meanwhile, s.Heal)
}
