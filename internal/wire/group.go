package wire

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Kind is what a group holds. The numbers are stored in snapshots.
type Kind uint8

// The kinds of group.
const (
	KindCatalog   Kind = 1
	KindDirectory Kind = 2
	KindShard     Kind = 3
)

// A group's id shows its kind, so that a node can start its replicas before it can read the catalog.
// Shards count from 1.
const (
	CatalogGroup   = 1 << 40
	FirstDirectory = CatalogGroup + 1
	MaxDirectories = 256
)

// Kind returns what the group holds.
func (id GroupID) Kind() Kind {
	switch {
	case id < CatalogGroup:
		return KindShard
	case id == CatalogGroup:
		return KindCatalog
	}
	return KindDirectory
}

// Name is the group as messages call it, such as "shard 7".
func (id GroupID) Name() string {
	switch id.Kind() {
	case KindShard:
		return fmt.Sprintf("shard %d", id)
	case KindCatalog:
		return "the catalog"
	}
	return fmt.Sprintf("directory %d", id-CatalogGroup)
}

// KindOf is GroupID.Kind for an id as a message holds it.
func KindOf(group uint64) Kind { return GroupID(group).Kind() }

// GroupName is GroupID.Name for an id as a message holds it.
func GroupName(group uint64) string { return GroupID(group).Name() }

// Hosts lists the nodes that should run a replica of the group now: its replicas, and any that it is moving to.
func (g *Group) Hosts() []string {
	hosts := slices.Clone(g.GetReplicas())
	for _, node := range g.GetTarget() {
		if !slices.Contains(hosts, node) {
			hosts = append(hosts, node)
		}
	}
	return hosts
}

// Group finds a group by id, or returns nil.
func (c *Catalog) Group(id uint64) *Group {
	for _, g := range c.GetGroups() {
		if g.Id == id {
			return g
		}
	}
	return nil
}

// FindNode finds a node by id, or returns nil.
func FindNode(nodes []*Node, id string) *Node {
	for _, node := range nodes {
		if node.Id == id {
			return node
		}
	}
	return nil
}

// Directory returns the directory that knows a vehicle's owner. Stored data depends on this hash.
func (c *Config) Directory(id []byte) GroupID {
	return GroupID(c.Directories[xxhash.Sum64(id)%uint64(len(c.Directories))])
}
