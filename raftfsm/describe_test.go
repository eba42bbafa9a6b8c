package raftfsm_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// describer writes down what a group holds, as its reads show it.
type describer struct {
	strings.Builder
	t *testing.T
	m *raftfsm.Machine
}

func describe(t *testing.T, group uint64, m *raftfsm.Machine) string {
	d := &describer{t: t, m: m}
	switch wire.KindOf(group) {
	case wire.KindCatalog:
		d.catalog()
	case wire.KindDirectory:
		d.handoffs()
		ids := packIDs("plain", "moved", "purged", "new")
		d.line("owners of plain, moved, purged, new: %v", d.read(&wire.Read{Kind: &wire.Read_Lookup{Lookup: ids}}).Owners)
	default:
		d.handoffs()
		d.vehicles(fenced)
		d.vehicles(learning)
		d.events()
	}
	if m.Level() >= wire.Level2 {
		// Replicas that run different releases compare it.
		d.line("level %d, checksum %016x", m.Level(), m.Checksum()(func(int) {}))
	}
	return d.String()
}

func (d *describer) line(format string, args ...any) { fmt.Fprintf(d, format+"\n", args...) }

func (d *describer) read(read *wire.Read) *wire.Reply { return d.m.Read(d.t.Context(), read) }

func (d *describer) catalog() {
	c := d.read(&wire.Read{Kind: &wire.Read_CatalogFrom{}}).Catalog
	d.line("revision %d, replication %d, last shard %d, directories %v", c.Revision, c.Replication, c.LastShard,
		c.Config.Directories)
	if c.Level > 0 {
		d.line("cluster level %d, fence edits %d, deleted a fenced fleet: %v", c.Level, c.FenceEdits, c.DeletedFencedFleet)
	}
	for _, n := range c.Nodes {
		d.line("node %s in %q, draining: %v", n.Id, n.Zone, n.Draining)
	}
	for _, g := range c.Groups {
		d.line("%s on %v, bound for %v, reshaped: %v, successor %q", wire.GroupName(g.Id), g.Replicas, g.Target,
			g.Reshaped, g.Successor)
		if g.Diverged != "" {
			d.line("  diverged on %s", g.Diverged)
		}
	}
	for _, m := range []*wire.Map{c.Config.Map, c.PendingMap} {
		d.line("map %d: %s", m.Version, cellText(m.Root))
	}
	move := c.PendingMap.Move
	d.line("moving %v from %d to %d", move.Ground.Geo(), move.From, move.To)
	for _, f := range c.Config.Fleets {
		d.line("fleet %d at revision %d, search reach %v, fences %d: %v", f.Id, f.Revision, f.SearchReach,
			f.FencesRevision, describeFleet(f.Model()))
	}
	changes := d.read(&wire.Read{Kind: &wire.Read_FenceChanges{FenceChanges: &wire.FenceCursor{Fleet: fenced}}}).Fences
	d.line("last fence deleted at %d", changes.LastDeletion)
	for _, fence := range changes.Fences {
		f := fence.Model()
		d.line("fence %d at revision %d: %s %v %v %v where %v, hold %v, dwell %v, warn %v",
			fence.Id, fence.Revision, f.Name, f.Area.Box, f.Area.Circle, f.Area.Polygon, f.Where, f.Hold, f.Dwell, f.Warn)
	}
}

func cellText(c *wire.Cell) string {
	if c.Cut == nil {
		return fmt.Sprint(c.Shard)
	}
	return fmt.Sprintf("(%s | latitude: %v, %v | %s)", cellText(c.Low), c.Cut.Latitude, c.Cut.At, cellText(c.High))
}

func (d *describer) handoffs() {
	status := d.read(&wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}).Status
	d.line("map %d, fleets %d: %d vehicles, %d reports, %d handoffs",
		status.MapVersion, status.FleetsRevision, status.Vehicles, status.Reports, status.Handoffs)
	for _, target := range status.Targets {
		for _, b := range d.read(&wire.Read{Kind: &wire.Read_Outbox{Outbox: &wire.Outbox{Target: target}}}).Batches {
			d.line("batch %d for %s: fleet %d, map %d, fences %d, %d bytes", b.Seq, wire.GroupName(target), b.Fleet,
				b.MapVersion, b.FencesRevision, len(b.Vehicles))
			if b.FleetName != "" {
				d.line("  with events of the fleet %s", b.FleetName)
			}
		}
	}
}

func (d *describer) vehicles(fleet uint64) {
	answer := d.read(&wire.Read{Kind: &wire.Read_Query{Query: &wire.Query{
		MapVersion: 3, Fleet: fleet, FleetRevision: fleet, Now: start, From: start, Limit: 100,
		Kind: &wire.Query_List{List: &wire.Listing{Keys: true}},
	}}}).Answer
	for _, c := range answer.Counters {
		d.line("with shard %d: adopted %d, forgotten %d", c.Peer, c.Adopted, c.Forgotten)
	}
	for _, part := range answer.Parts {
		d.line("fleet %d, leaving in batch %d: serials %v", fleet, part.Leaving.GetSeq(), slices.Sorted(slices.Values(part.Keys)))
		vehicles, err := wire.AppendVehicles(nil, part.Hits)
		check(d.t, err)
		for _, v := range vehicles {
			d.line("  %s: %v until %d, attrs %v, learned: %v from %v at %v",
				v.ID, v.Fix, v.ExpiresAt, maps.Collect(v.Attrs.All()), v.Learned, v.ReportedSpeed, v.ReportedHeading)
		}
	}
}

func (d *describer) events() {
	for _, run := range d.read(&wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: 100}}}).Events.GetRuns() {
		events, err := run.Model("")
		check(d.t, err)
		for _, e := range events {
			d.line("event %s: %s %s %s at %d %v, eta %d, reason %q", e.ID, e.Vehicle, e.Type, e.Fence, e.Time, e.Point,
				e.ETA, e.Reason)
			if run.DeletedFleet != "" {
				d.line("  of the deleted fleet %s", run.DeletedFleet)
			}
		}
	}
}

// describeFleet shows an added setting only if it is in use, so that adding one leaves the stored descriptions true.
func describeFleet(f model.Fleet) string {
	settings := fmt.Sprintln(f.TTL, f.Reach, f.Retention, f.MaxSpeed, f.MaxSkew, f.DropJumps, f.Index, f.Velocity)
	settings = strings.TrimSpace(settings)
	for _, added := range schema.Settings.Added {
		if m := f.Added().ProtoReflect(); m.Has(added.Desc) {
			settings += fmt.Sprintf(" %s=%v", added.Name, m.Get(added.Desc))
		}
	}
	return fmt.Sprintf("{%s {%s}}", f.Name, settings)
}
