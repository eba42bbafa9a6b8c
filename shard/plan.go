package shard

import (
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Policy is how the operator wants the cluster laid out.
type Policy struct {
	// Expect is how many nodes must have joined before the first shard is made.
	Expect int
	// Directories is how many directory groups a new cluster gets.
	Directories int
	// ShardSize is the number of vehicles above which a shard splits.
	ShardSize uint64
	// DeadAfter is how long a node may be gone before it is replaced.
	DeadAfter time.Duration
	// ShardRate is the number of reports a second above which a shard splits. With 0, only size counts.
	ShardRate uint64
}

// Facts are what the controller has observed of the cluster, under one revision of the catalog.
type Facts struct {
	// Leader is the node that leads the catalog.
	Leader string
	Alive  []*wire.Node
	// Status has the groups that answered a first survey.
	Status map[uint64]*wire.Status
	// Detail has the answers to the Questions that the first survey raised, all read after it.
	Detail map[uint64]*wire.Status

	// Absent says for how long each node of the catalog that is not alive has been missed.
	Absent map[string]time.Duration
	// Supplanted has the absent nodes at whose address another node now runs, as after a disk was wiped.
	Supplanted map[string]bool
	// Calm is how long the cluster has been stable: since a node last came or went, or a leader changed without being
	// told to.
	Calm time.Duration
	// Traffic has the shards whose reports have been counted for long enough since their region last changed.
	Traffic map[uint64]Traffic
}

// Traffic is a shard's write load in reports a second.
type Traffic struct {
	// Rate is the latest measure, and Peak the highest of the last few minutes.
	Rate, Peak uint64
}

// replication is how many replicas a group has when there are enough nodes.
const replication = 3

// planner works on a draft of the next catalog.
type planner struct {
	catalog  *wire.Catalog
	policy   Policy
	facts    Facts
	shardMap *Map
}

func newPlanner(catalog *wire.Catalog, policy Policy, facts Facts) *planner {
	return &planner{catalog, policy, facts, NewMap(catalog.GetConfig().GetMap())}
}

// Plan makes the most urgent change to a draft of the catalog, and describes it. It returns "" if there is none.
func Plan(draft *wire.Catalog, policy Policy, facts Facts) string {
	p := newPlanner(draft, policy, facts)
	steps := []func() string{
		p.foundCluster, p.addNode, p.finishMemberChange, p.finishLeaderTransfer, p.rebuild, p.repair, p.removeNode,
		p.createFirstShard, p.publishMap, p.finishMove, p.split, p.spreadReplicas, p.spreadLeaders, p.merge, p.narrowSearch,
	}
	for _, step := range steps {
		change := step()
		if change != "" {
			return change
		}
	}
	return ""
}

// Questions returns, by group, the costly surveys that Plan needs. It decides from the cheap ones in facts.Status, and
// the answers go into facts.Detail.
func Questions(catalog *wire.Catalog, policy Policy, facts Facts) map[uint64]*wire.Survey {
	p := newPlanner(catalog, policy, facts)
	questions := map[uint64]*wire.Survey{}
	if move := p.move(); move != nil && p.allKnowMap() {
		questions[move.From] = &wire.Survey{Strays: true}
	}
	if !p.mapIsStable() {
		return questions
	}
	measureReach := len(p.searchedTooWidely()) > 0 && p.allKnowFleets()
	for _, shard := range p.shardMap.Shards() {
		if cut := p.shouldSplit(shard); cut || measureReach {
			questions[shard] = &wire.Survey{Cut: cut, Reach: measureReach}
		}
	}
	return questions
}

// foundCluster enters the catalog's own group into an empty catalog.
func (p *planner) foundCluster() string {
	if len(p.catalog.Groups) > 0 {
		return ""
	}
	p.catalog.Replication = replication
	p.catalog.Groups = []*wire.Group{{Id: wire.CatalogGroup, Replicas: []string{p.facts.Leader}, Reshaped: true}}
	return "founded the cluster"
}

// createFirstShard creates the directories and the first shard. It waits for the expected nodes and for the catalog's
// replicas, so that no write is acknowledged by a cluster that is not yet replicated.
func (p *planner) createFirstShard() string {
	catalog := p.catalog.Group(wire.CatalogGroup)
	if p.catalog.Config != nil || len(p.catalog.Nodes) < max(1, p.policy.Expect) || len(catalog.Replicas) < p.replicaCount() {
		return ""
	}
	p.catalog.Config = &wire.Config{}
	for i := range uint64(p.policy.Directories) {
		p.catalog.Config.Directories = append(p.catalog.Config.Directories, p.addGroup(wire.FirstDirectory+i))
	}
	p.catalog.Config.Map = &wire.Map{Version: 1, Root: &wire.Cell{Shard: p.addShard()}}
	return "made the first shard"
}

// narrowSearch lowers a fleet's search reach to its reach, so that queries ask fewer shards. After the reach has been
// lowered, that must wait until the fixes accepted under the old one have expired.
func (p *planner) narrowSearch() string {
	if !p.mapIsStable() || !p.allKnowFleets() {
		return ""
	}
	for _, fleet := range p.searchedTooWidely() {
		needsWideSearch := func(shard uint64) bool {
			reach, measured := p.facts.Detail[shard].GetReach()[fleet.Id]
			return !measured || reach > fleet.Settings.Reach
		}
		if !slices.ContainsFunc(p.shardMap.Shards(), needsWideSearch) {
			fleet.SearchReach = fleet.Settings.Reach
			return fmt.Sprintf("narrowed the search of fleet %s to its reach", fleet.Name)
		}
	}
	return ""
}

func (p *planner) searchedTooWidely() (fleets []*wire.Fleet) {
	for _, fleet := range p.catalog.GetConfig().GetFleets() {
		if fleet.SearchReach > fleet.Settings.Reach {
			fleets = append(fleets, fleet)
		}
	}
	return fleets
}

// allKnowFleets reports whether every shard has the current settings, and no batch from before them.
func (p *planner) allKnowFleets() bool {
	return !slices.ContainsFunc(p.shardMap.Shards(), func(shard uint64) bool {
		return p.facts.Status[shard].GetOldestFleetsRevision() < p.catalog.Config.FleetsRevision
	})
}
