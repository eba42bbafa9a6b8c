package shard

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// world is a naive cluster for the planner to run: groups obey the catalog one step at a time, and vehicles are
// always where the map says.
type world struct {
	t       *testing.T
	random  *rand.Rand
	policy  Policy
	catalog *wire.Catalog

	now      time.Duration
	upset    time.Duration
	machines []*machine
	groups   map[uint64]*wire.Status
	vehicles []geo.Point
	// rate is each vehicle's reports a second.
	rate uint64
	// changes are the planner's descriptions of all it did.
	changes []string
}

type machine struct {
	*wire.Node
	down      bool
	downSince time.Duration
}

const tick = 250 * time.Millisecond

func newWorld(t *testing.T, seed uint64, zones ...string) *world {
	w := &world{
		t: t, random: rand.New(rand.NewPCG(seed, 0)), catalog: &wire.Catalog{}, groups: map[uint64]*wire.Status{},
		policy: Policy{Expect: len(zones), Directories: 3, ShardSize: 20, ShardRate: 1000, DeadAfter: time.Minute},
	}
	for _, zone := range zones {
		w.addNode(zone)
	}
	return w
}

func (w *world) addNode(zone string) string {
	id := fmt.Sprint("n", len(w.machines))
	w.machines, w.upset = append(w.machines, &machine{Node: &wire.Node{Id: id, Zone: zone}}), w.now
	return id
}

func (w *world) machine(id string) *machine {
	return w.machines[slices.IndexFunc(w.machines, func(m *machine) bool { return m.Id == id })]
}

func (w *world) setDown(id string, down bool) {
	w.machine(id).down, w.machine(id).downSince, w.upset = down, w.now, w.now
}

func (w *world) addVehicles(n int) {
	for range n {
		w.vehicles = append(w.vehicles, geo.Point{Lat: 40 + 10*w.random.Float64(), Lon: 10 * w.random.Float64()})
	}
}

func (w *world) up(nodes []string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(id string) bool { return w.machine(id).down })
}

// obey elects a leader, if it can, and takes a group one step toward what the catalog wants.
func (w *world) obey(group *wire.Group, s *wire.Status) {
	up := w.up(s.Voters)
	if 2*len(up) <= len(s.Voters) {
		s.Leader = ""
		return
	}
	if !slices.Contains(up, s.Leader) {
		s.Leader, w.upset = up[w.random.IntN(len(up))], w.now
	}
	if slices.Contains(up, group.Successor) {
		s.Leader = group.Successor
	}
	target := destination(group)
	for _, node := range target {
		switch {
		case slices.Contains(s.Voters, node):
			continue
		case !slices.Contains(s.Learners, node):
			s.Learners = append(s.Learners, node)
		case !w.machine(node).down:
			s.Learners, s.Voters = without(s.Learners, node), slices.Sorted(slices.Values(append(s.Voters, node)))
		}
		return
	}
	for _, node := range slices.Concat(s.Learners, s.Voters) {
		if !slices.Contains(target, node) {
			s.Learners, s.Voters = without(s.Learners, node), without(s.Voters, node)
			return
		}
	}
}

func (w *world) facts() Facts {
	facts := Facts{
		Leader: w.machines[0].Id, Calm: w.now - w.upset, Absent: map[string]time.Duration{},
		Status: map[uint64]*wire.Status{}, Detail: map[uint64]*wire.Status{}, Traffic: map[uint64]Traffic{},
	}
	for _, m := range w.machines {
		if m.down {
			facts.Absent[m.Id] = w.now - m.downSince
		} else {
			facts.Alive = append(facts.Alive, m.Node)
		}
	}
	held, config := w.holdings(), w.catalog.Config
	for id, s := range w.groups {
		if s.Leader != "" && slices.Contains(w.up(s.Voters), s.Leader) {
			s.Vehicles, s.OldestMapVersion = uint64(len(held[id])), config.GetMap().GetVersion()
			s.MapVersion = max(s.OldestMapVersion, w.catalog.PendingMap.GetVersion())
			facts.Status[id], facts.Traffic[id] = s, Traffic{s.Vehicles * w.rate, s.Vehicles * w.rate}
		}
	}
	for id := range Questions(w.catalog, w.policy, facts) {
		facts.Detail[id] = &wire.Status{MapVersion: config.Map.Version, Cut: Median(held[id])}
	}
	return facts
}

func (w *world) holdings() map[uint64][]geo.Point {
	held, layout := map[uint64][]geo.Point{}, NewMap(w.catalog.GetConfig().GetMap())
	for _, p := range w.vehicles {
		if layout.Version() > 0 {
			held[layout.Locate(p)] = append(held[layout.Locate(p)], p)
		}
	}
	return held
}

// step lets a tick pass, and checks what must hold at all times.
func (w *world) step() {
	w.now += tick
	for _, group := range w.catalog.Groups {
		if w.groups[group.Id] == nil {
			w.groups[group.Id] = &wire.Status{Leader: group.Replicas[0], Voters: slices.Sorted(slices.Values(group.Replicas))}
		}
		if w.random.IntN(4) > 0 {
			w.obey(group, w.groups[group.Id])
		}
	}
	if change := Plan(w.catalog, w.policy, w.facts()); change != "" {
		w.changes = append(w.changes, change)
	}
	for _, group := range w.catalog.Groups {
		voters := w.groups[group.Id].GetVoters()
		if slices.ContainsFunc(voters, func(node string) bool { return !slices.Contains(group.Hosts(), node) }) {
			w.fail("a voter of %v would drop its data: %v", group, voters)
		}
		if w.catalog.Config != nil && w.policy.Expect >= 3 && len(destination(group)) != 3 {
			w.fail("%v is to have the wrong number of replicas", group)
		}
	}
}

// settle runs until the planner has left things alone for longer than any of its waits but DeadAfter.
func (w *world) settle() {
	w.t.Helper()
	for still, limit := 0, w.now+20*time.Minute; still < int(2*drainedGrace/tick); still++ {
		before := len(w.changes)
		w.step()
		if len(w.changes) > before {
			still = 0
		}
		if w.now > limit {
			w.fail("the planner does not settle")
		}
	}
}

func (w *world) fail(format string, args ...any) {
	w.t.Helper()
	w.t.Fatalf(
		"%s\nlast changes: %q\ncatalog: %v", fmt.Sprintf(format, args...), w.changes[max(0, len(w.changes)-12):], w.catalog,
	)
}

func (w *world) shards() []uint64 { return NewMap(w.catalog.Config.Map).Shards() }

// staying lists the nodes that are up and not draining.
func (w *world) staying() (ids []string) {
	for _, node := range w.catalog.Nodes {
		if !node.Draining && !w.machine(node.Id).down {
			ids = append(ids, node.Id)
		}
	}
	return ids
}

func (w *world) zones(nodes []string) int {
	zones := map[string]bool{}
	for _, node := range nodes {
		zones[w.machine(node).Zone] = true
	}
	return len(zones)
}

// checkLayout checks a settled cluster: whole, spread over zones, and even among the nodes of each zone.
func (w *world) checkLayout() {
	w.t.Helper()
	staying := w.staying()
	replicas := map[string]map[string]int{}
	for _, node := range staying {
		if zone := w.machine(node).Zone; replicas[zone] == nil {
			replicas[zone] = map[string]int{}
		}
		replicas[w.machine(node).Zone][node] = 0
	}
	for _, group := range w.catalog.Groups {
		voters := w.groups[group.Id].Voters
		if len(voters) != min(3, len(staying)) || len(group.Target) > 0 || group.Successor != "" ||
			w.zones(voters) != min(3, w.zones(staying)) ||
			slices.ContainsFunc(voters, func(node string) bool { return !slices.Contains(staying, node) }) {
			w.fail("%v is on %v, of %v", group, voters, staying)
		}
		for _, node := range voters {
			if wire.KindOf(group.Id) == wire.KindShard {
				replicas[w.machine(node).Zone][node]++
			}
		}
	}
	for _, counts := range replicas {
		if gap(counts) > 1 {
			w.fail("the nodes have %v replicas of shards", replicas)
		}
	}
}

func (w *world) leaders() map[string]int {
	leaders := map[string]int{}
	for _, node := range w.staying() {
		leaders[node] = 0
	}
	for _, shard := range w.shards() {
		leaders[w.groups[shard].Leader]++
	}
	return leaders
}

func gap(counts map[string]int) int {
	sorted := slices.Sorted(maps.Values(counts))
	return sorted[len(sorted)-1] - sorted[0]
}
