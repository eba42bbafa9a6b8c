package raftfsm

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// catalog is a register with compare and swap. Whoever edits it works out the next state, so that planning can
// change from release to release without replicas coming to differ.
type catalog struct {
	current *wire.Catalog
}

func (c *catalog) apply(_ int64, command *wire.Command) *wire.Reply {
	next := command.GetEdit()
	switch {
	case next == nil:
		return nil
	case next.Revision != c.current.Revision+1:
		return wire.Refuse(wire.Refusal_STALE, "the catalog is at revision %d", c.current.Revision)
	}
	c.current = next
	return &wire.Reply{Catalog: next}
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
	}
	return nil
}

func (c *catalog) capture() func(*snapshotWriter) {
	current := c.current
	return func(w *snapshotWriter) { w.message(current) }
}

func (c *catalog) restore(r *snapshotReader) error { return r.message(c.current) }
