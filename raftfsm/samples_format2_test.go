package raftfsm_test

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// These samples write the files in testdata/format2. Each is given a group restored from its snapshot of format 1.
var samples2 = map[string]func(*recorder) (log, sequel []byte){"catalog": catalogSample2, "directory": directorySample2,
	"shard": shardSample2}

// closed is a fleet that is deleted while it has unpublished events.
const closed = 7

func closedFleet() *wire.Fleet {
	return &wire.Fleet{Id: closed, Revision: closed, Name: "closed", Settings: wire.SettingsOf(model.DefaultSettings()),
		SearchReach: 30_000}
}

func closedFences() []*wire.Fence {
	fence := wire.FenceOf(model.Fence{Name: "land", Area: model.Area{Box: &geo.Box{West: 9, South: 49, East: 22, North: 51}}})
	fence.Id, fence.Revision = 1, 1
	return []*wire.Fence{fence}
}

// installFleets installs the sample configuration at a later revision, with further fleets.
func (r *recorder) installFleets(revision uint64, further ...*wire.Fleet) {
	config := sampleConfig()
	config.FleetsRevision, config.Fleets = revision, append(config.Fleets, further...)
	r.apply(&wire.Command{Kind: &wire.Command_Install{Install: config}})
}

func (r *recorder) markChecksum() {
	r.apply(&wire.Command{Kind: &wire.Command_Checksum{Checksum: 0x1122334455667788}})
}

// draftEdit returns an edit of the catalog as it is now.
func (r *recorder) draftEdit(change func(*wire.Catalog)) *wire.Command {
	draft := proto.CloneOf(r.Read(context.Background(), &wire.Read{Kind: &wire.Read_CatalogFrom{}}).Catalog)
	draft.Revision++
	change(draft)
	return &wire.Command{Kind: &wire.Command_Edit{Edit: draft}}
}

func catalogSample2(r *recorder) (log, sequel []byte) {
	r.apply(r.draftEdit(func(c *wire.Catalog) { c.Level = uint32(wire.Level2) }))
	r.level = wire.Level2
	r.apply(r.draftEdit(func(c *wire.Catalog) { c.Groups[0].Diverged = "a" }))
	// It is empty, since every setting so far has a field of its own.
	r.apply(r.draftEdit(func(c *wire.Catalog) { c.Config.Fleets[1].Settings.Added = &reckonv1.Settings{} }))
	r.apply(r.draftEdit(func(c *wire.Catalog) {
		c.Config.FleetsRevision, c.Config.Fleets = c.Revision, append(c.Config.Fleets, closedFleet())
	}))

	// An edit of fences overtakes each of the next two drafts, and they still take effect.
	deletion := r.draftEdit(func(c *wire.Catalog) {
		c.Config.FleetsRevision, c.Config.Fleets = c.Revision, c.Config.Fleets[:2]
	})
	r.apply(&wire.Command{Kind: &wire.Command_EditFences{EditFences: &wire.EditFences{Fleet: closed, Put: closedFences()}}})
	r.apply(deletion)
	rebuilt := r.draftEdit(func(c *wire.Catalog) { c.Groups[0].Diverged = "" })
	r.apply(&wire.Command{Kind: &wire.Command_EditFences{EditFences: &wire.EditFences{Fleet: fenced, Delete: "depot", Seen: 5}}})
	r.markChecksum()
	log = r.cut()
	r.apply(rebuilt)
	return log, r.cut()
}

func directorySample2(d *recorder) (log, sequel []byte) {
	d.level = wire.Level2
	d.installFleets(closed, closedFleet())
	d.create(closed, "staying")
	d.markChecksum()
	log = d.cut()
	d.installFleets(closed + 1)
	d.create(fenced, "new")
	return log, d.cut()
}

func shardSample2(s *recorder) (log, sequel []byte) {
	d := shardsDirectory()
	adopted := len(d.outbox(west))
	d.installFleets(closed, closedFleet())
	d.create(closed, "staying", "crossing")

	s.level, s.now = wire.Level2, start+10_000
	s.installFleets(closed, closedFleet())
	s.apply(
		&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: &wire.FenceChanges{Fleet: closed, Through: 1,
			Fences: closedFences()}}},
		&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: &wire.FenceChanges{Fleet: fenced, After: 5,
			Through: 6, LastDeletion: 6, Deleted: []uint32{1}}}})
	s.adopt(wire.FirstDirectory, d.outbox(west)[adopted:])
	s.write(closed, s.report("staying", 10), s.report("crossing", 21))
	s.installFleets(closed + 1)

	// The clock jumps far past retention. That purges nothing, but leaves a fix in the future.
	s.unconfirmed = (365 * 24 * time.Hour).Milliseconds()
	s.now += s.unconfirmed
	s.maintain("jumping")
	s.write(fenced, s.report("turning", 11.6))
	s.markChecksum()
	log = s.cut()

	// The clock is set right, and that fix gives way to an earlier one.
	s.now, s.unconfirmed = start+20_000, 0
	s.write(fenced, s.report("turning", 11.7))
	// A vehicle of the deleted fleet comes back with its event, and the other's event is published.
	outbox := s.outbox(east)
	back := proto.CloneOf(outbox[len(outbox)-1])
	back.Seq = 1
	s.adopt(east, []*wire.Batch{back})
	offered := s.Read(context.Background(), &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: 100}}})
	for _, run := range offered.Events.Runs {
		if string(run.Vehicle) == "staying" {
			s.apply(&wire.Command{Kind: &wire.Command_Published{Published: &wire.Events{Runs: []*wire.Events_Run{
				{Fleet: run.Fleet, Vehicle: run.Vehicle, Serial: run.Serial, Through: run.Through},
			}}}})
		}
	}
	return log, s.cut()
}
