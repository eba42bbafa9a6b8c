package cluster

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// View is one revision of the catalog, ready for look-ups. It never changes.
type View struct {
	*wire.Catalog
	Map *shard.Map

	shards []wire.GroupID
	groups map[wire.GroupID]*wire.Group
	fleets map[string]*wire.Fleet
}

// NewView indexes a catalog.
func NewView(catalog *wire.Catalog) *View {
	v := &View{
		Catalog: catalog,
		Map:     shard.NewMap(catalog.GetConfig().GetMap()),
		groups:  map[wire.GroupID]*wire.Group{},
		fleets:  map[string]*wire.Fleet{},
	}
	v.shards = wire.GroupIDs(v.Map.Shards())
	for _, group := range catalog.Groups {
		v.groups[wire.GroupID(group.Id)] = group
	}
	for _, fleet := range catalog.GetConfig().GetFleets() {
		v.fleets[fleet.Name] = fleet
	}
	return v
}

// Group finds a group by id, or returns nil.
func (v *View) Group(id wire.GroupID) *wire.Group { return v.groups[id] }

// Fleet finds a fleet by name, or returns nil.
func (v *View) Fleet(name string) *wire.Fleet { return v.fleets[name] }

// IsRetired reports whether a group was a shard that has since been merged into another.
func (v *View) IsRetired(group wire.GroupID) bool {
	return group <= wire.GroupID(v.LastShard) && v.groups[group] == nil
}

// ShardsAndDirectories lists the groups that hold a copy of the configuration: the directories, then the live shards.
func (v *View) ShardsAndDirectories() []wire.GroupID {
	return append(wire.GroupIDs(v.GetConfig().GetDirectories()), v.shards...)
}

// Shards lists the live shards in the order of their ids. The caller must not change the list.
func (v *View) Shards() []wire.GroupID { return v.shards }

// Locate returns the shard whose region holds a point.
func (v *View) Locate(p geo.Point) wire.GroupID { return wire.GroupID(v.Map.Locate(p)) }

// Clearance is Locate, and also says roughly how many metres the point is from another shard's region.
func (v *View) Clearance(p geo.Point) (id wire.GroupID, metres float64) {
	plain, metres := v.Map.Clearance(p)
	return wire.GroupID(plain), metres
}

// Covering lists, in the order of their ids, the shards that may hold a fix which lies in a box.
func (v *View) Covering(box geo.Box) []wire.GroupID { return wire.GroupIDs(v.Map.Covering(box)) }

// Ground returns where a shard may hold fixes: its region, then any area that it is giving up.
func (v *View) Ground(id wire.GroupID) []geo.Box { return v.Map.Ground(uint64(id)) }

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

// Commit replaces the catalog with a draft, by compare-and-swap, and reports whether it did. If not, the catalog has
// changed meanwhile, perhaps by an earlier attempt of this very call, and the caller should refresh and decide again.
// Edits of fences do not count as a change: the draft is carried over them, and updated to what was committed.
func Commit(ctx context.Context, c Cluster, draft *wire.Catalog) (bool, error) {
	reply := c.Ask(ctx, Call{Group: wire.CatalogGroup, Command: &wire.Command{Kind: &wire.Command_Edit{Edit: draft}}})[0]
	if reply.Refused(wire.Refusal_STALE) {
		return false, nil
	}
	if err := Failure(wire.CatalogGroup, reply); err != nil {
		return false, err
	}
	c.Learn(reply.Catalog)
	if reply.Catalog.Revision != draft.Revision {
		proto.Reset(draft)
		proto.Merge(draft, reply.Catalog)
	}
	return true, nil
}
