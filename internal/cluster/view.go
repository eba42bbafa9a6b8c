package cluster

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// View is one revision of the catalog, ready for look-ups. It never changes.
type View struct {
	*wire.Catalog
	Map *shard.Map

	groups map[uint64]*wire.Group
	fleets map[string]*wire.Fleet
}

// NewView indexes a catalog.
func NewView(catalog *wire.Catalog) *View {
	v := &View{
		Catalog: catalog,
		Map:     shard.NewMap(catalog.GetConfig().GetMap()),
		groups:  map[uint64]*wire.Group{},
		fleets:  map[string]*wire.Fleet{},
	}
	for _, group := range catalog.Groups {
		v.groups[group.Id] = group
	}
	for _, fleet := range catalog.GetConfig().GetFleets() {
		v.fleets[fleet.Name] = fleet
	}
	return v
}

// Group finds a group by id, or returns nil.
func (v *View) Group(id uint64) *wire.Group { return v.groups[id] }

// Fleet finds a fleet by name, or returns nil.
func (v *View) Fleet(name string) *wire.Fleet { return v.fleets[name] }

// IsRetired reports whether a group once existed and no longer does.
func (v *View) IsRetired(group uint64) bool { return group <= v.LastShard && v.groups[group] == nil }

// Members lists the groups that hold a copy of the configuration: the directories and the live shards.
func (v *View) Members() []uint64 {
	return append(append([]uint64(nil), v.GetConfig().GetDirectories()...), v.Map.Shards()...)
}

// Refresh reads the catalog from its leader.
func Refresh(ctx context.Context, c Cluster, consistency model.Consistency) (*View, error) {
	read := &wire.Read{Consistency: uint32(consistency), Kind: &wire.Read_CatalogFrom{}}
	replies, err := Do(ctx, c, Call{Group: wire.CatalogGroup, Read: read})
	if err != nil {
		return nil, err
	}
	return c.Learn(replies[0].Catalog), nil
}

// Draft returns a copy of the view's catalog, for editing, that has the next revision.
func (v *View) Draft() *wire.Catalog {
	draft := proto.CloneOf(v.Catalog)
	draft.Revision++
	return draft
}

// Commit makes a draft the catalog, and reports whether it did. If not, the catalog has changed meanwhile, perhaps by
// an earlier attempt of this very call, and the caller should refresh and decide again.
func Commit(ctx context.Context, c Cluster, draft *wire.Catalog) (bool, error) {
	reply := c.Ask(ctx, Call{Group: wire.CatalogGroup, Command: &wire.Command{Kind: &wire.Command_Edit{Edit: draft}}})[0]
	if reply.Refused(wire.Refusal_STALE) {
		return false, nil
	}
	if err := Failure(wire.CatalogGroup, reply); err != nil {
		return false, err
	}
	c.Learn(reply.Catalog)
	return true, nil
}
