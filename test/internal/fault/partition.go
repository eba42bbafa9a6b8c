package fault

import "github.com/reckon-fleet/reckon/test/internal/rig"

// Partitions need a cluster in namespaces.
var Partitions = []Fault{
	{"cut a leader off from everything", func(t target) error {
		return t.cut(rig.Both, t.alone(), t.everyoneElse(), t.load.AwaitProgress)
	}},
	{"cut a leader off from the nodes, but not the routers", func(t target) error {
		return t.cut(rig.Both, t.alone(), t.others(), t.load.AwaitProgress)
	}},
	{"drop all packets to a leader", func(t target) error {
		return t.cut(rig.Packets, t.everyoneElse(), t.alone(), t.load.AwaitProgress)
	}},
	{"drop all calls from a leader", func(t target) error {
		return t.cut(rig.Calls, t.alone(), t.everyoneElse(), t.load.AwaitProgress)
	}},
	{"drop all calls to a leader", func(t target) error {
		return t.cut(rig.Calls, t.everyoneElse(), t.alone(), t.waitOutage)
	}},
	{"cut the link between two nodes", func(t target) error {
		return t.cut(rig.Both, t.alone(), t.others()[:1], t.waitOutage)
	}},
	{"cut a leader and a router off together", func(t target) error {
		minority := []*rig.Process{t.victim, t.anyRouter()}
		return t.cut(rig.Both, minority, rig.Except(t.cluster.Processes(), minority...), t.waitOutage)
	}},
}

func (t target) alone() []*rig.Process        { return []*rig.Process{t.victim} }
func (t target) everyoneElse() []*rig.Process { return rig.Except(t.cluster.Processes(), t.victim) }

func (t target) cut(cut rig.Cut, from, to []*rig.Process, meanwhile func() error) error {
	return inTurn(func() error { return t.cluster.Cut(cut, from, to) }, meanwhile, t.cluster.Heal)
}
