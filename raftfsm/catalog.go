package raftfsm

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// catalog is the state machine of the cluster's metadata: nodes, groups, the shard map and fleets. An edit replaces the
// whole value, by compare-and-swap on its revision. The editor computes the new value outside the state machine, so
// replicas of different releases cannot disagree about it. Fences are too large to replace whole, and are kept apart.
type catalog struct {
	current *wire.Catalog
	fences  map[wire.FleetID]*fenceLog
}

func newCatalog() *catalog {
	return &catalog{current: &wire.Catalog{}, fences: map[wire.FleetID]*fenceLog{}}
}

func (c *catalog) apply(header entryHeader, command *wire.Command) *wire.Reply {
	switch kind := command.Kind.(type) {
	case *wire.Command_Edit:
		c.rebase(kind.Edit)
		if kind.Edit.Revision != c.current.Revision+1 {
			return wire.Refuse(wire.Refusal_STALE, "it is at revision %d", c.current.Revision)
		}
		c.noteReplacement(header.level, kind.Edit)
		c.replace(kind.Edit)
		return &wire.Reply{Catalog: c.current}
	case *wire.Command_EditFences:
		return c.editFences(header.level, kind.EditFences)
	}
	return nil
}

// replace installs a new catalog, and keeps the fences of the fleets that are still in it.
func (c *catalog) replace(next *wire.Catalog) {
	known := c.fences
	c.current, c.fences = next, map[wire.FleetID]*fenceLog{}
	for _, fleet := range next.GetConfig().GetFleets() {
		id := wire.FleetID(fleet.Id)
		c.fences[id] = known[id]
		if known[id] == nil {
			c.fences[id] = &fenceLog{}
		}
	}
}

func (c *catalog) read(_ context.Context, read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Survey:
		return &wire.Reply{Status: &wire.Status{}}
	case *wire.Read_CatalogFrom:
		if c.current.Revision < kind.CatalogFrom {
			return wire.Refuse(wire.Refusal_NOT_YET, "it is at revision %d", c.current.Revision)
		}
		return &wire.Reply{Catalog: c.current}
	case *wire.Read_FenceChanges:
		if log := c.fences[wire.FleetID(kind.FenceChanges.Fleet)]; log != nil {
			return &wire.Reply{Fences: log.changes(kind.FenceChanges, fencePageBytes, wire.LevelOf(c.current.Level))}
		}
		return fleetDeleted()
	case *wire.Read_ListFences:
		if log := c.fences[wire.FleetID(kind.ListFences.Fleet)]; log != nil {
			return &wire.Reply{FencePage: log.listing.page(kind.ListFences, fencePageBytes)}
		}
		return fleetDeleted()
	case *wire.Read_Fence:
		if log := c.fences[wire.FleetID(kind.Fence.Fleet)]; log != nil {
			return &wire.Reply{Fences: log.named(kind.Fence.Name)}
		}
		return fleetDeleted()
	}
	return nil
}

func (c *catalog) capture() func(*snapshotWriter) {
	current := c.current
	var chunks []*wire.SnapshotChunk
	for _, fleet := range current.GetConfig().GetFleets() {
		if log := c.fences[wire.FleetID(fleet.Id)]; log.revision > 0 {
			chunks = append(chunks, &wire.SnapshotChunk{Fleet: fleet.Id, Fences: log.whole()})
		}
	}
	return func(w *snapshotWriter) {
		w.message(current)
		for _, chunk := range chunks {
			w.message(chunk)
		}
	}
}

func (c *catalog) restore(r *snapshotReader) error {
	if err := r.message(c.current); err != nil {
		return err
	}
	c.replace(c.current)
	return r.chunks(func(chunk *wire.SnapshotChunk) error {
		log := c.fences[wire.FleetID(chunk.Fleet)]
		if log == nil {
			return unknownFleet(chunk)
		}
		log.restore(chunk.Fences)
		return nil
	})
}
