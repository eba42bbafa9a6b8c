package raftfsm

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// catalog is a register with compare and swap. Whoever edits it works out the next state, so that planning can
// change from release to release without replicas coming to differ. Fences are too large to replace whole, and are
// kept beside it.
type catalog struct {
	current *wire.Catalog
	fences  map[wire.FleetID]*fenceLog // by fleet
}

func newCatalog() *catalog {
	return &catalog{current: &wire.Catalog{}, fences: map[wire.FleetID]*fenceLog{}}
}

func (c *catalog) apply(_ wire.Millis, command *wire.Command) *wire.Reply {
	switch kind := command.Kind.(type) {
	case *wire.Command_Edit:
		if kind.Edit.Revision != c.current.Revision+1 {
			return wire.Refuse(wire.Refusal_STALE, "it is at revision %d", c.current.Revision)
		}
		c.replace(kind.Edit)
		return &wire.Reply{Catalog: c.current}
	case *wire.Command_EditFences:
		return c.editFences(kind.EditFences)
	}
	return nil
}

func (c *catalog) replace(next *wire.Catalog) {
	known := c.fences
	c.current, c.fences = next, map[wire.FleetID]*fenceLog{}
	for _, fleet := range next.GetConfig().GetFleets() {
		c.fences[wire.FleetID(fleet.Id)] = known[wire.FleetID(fleet.Id)]
		if known[wire.FleetID(fleet.Id)] == nil {
			c.fences[wire.FleetID(fleet.Id)] = &fenceLog{byName: map[string]*wire.Fence{}}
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
			return &wire.Reply{Fences: log.changes(kind.FenceChanges, fencePageBytes)}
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
