package raftfsm_test

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// These samples wrote the files in testdata/format1. Between them they set every optional part of every format.
var samples = map[string]func() (log, sequel []byte){"catalog": catalogSample, "directory": directorySample,
	"shard": shardSample}

const (
	start            = 1_900_000_000_000 // Unix milliseconds
	west, east       = 1, 2              // shards, parted at longitude 20
	fenced, learning = 5, 6              // fleets
)

// recorder applies commands to a group and keeps the entries.
type recorder struct {
	*raftfsm.Machine
	level wire.Level
	// unconfirmed is how much of now is a jump that is not trusted yet.
	now, unconfirmed int64
	log              []byte
}

func record(group uint64) *recorder {
	return &recorder{Machine: raftfsm.New(group), level: wire.Level1, now: start}
}

func (r *recorder) apply(commands ...*wire.Command) {
	var packed [][]byte
	for _, command := range commands {
		data, _ := proto.Marshal(command)
		packed = append(packed, data)
	}
	entry := raftfsm.EntryWithTrust(r.level, r.now, r.now-r.unconfirmed, packed)
	r.log = wire.AppendBytes(r.log, entry)
	if _, err := r.Apply(entry); err != nil {
		panic(err)
	}
}

// cut returns the entries so far, and starts another log.
func (r *recorder) cut() (log []byte) {
	log, r.log = r.log, nil
	return log
}

func (r *recorder) outbox(target uint64) []*wire.Batch {
	return r.Read(context.Background(), &wire.Read{Kind: &wire.Read_Outbox{Outbox: &wire.Outbox{Target: target}}}).Batches
}

func sampleConfig() *wire.Config {
	careful := model.DefaultSettings().Patched(model.SettingsPatch{DropJumps: new(true), Retention: new(time.Hour)})
	learned := model.DefaultSettings().Patched(model.SettingsPatch{Index: new(model.IndexBx),
		Velocity: new(model.VelocityLearned)})
	return &wire.Config{
		Map: &wire.Map{Version: 3, Root: &wire.Cell{Cut: &wire.Cut{At: 20}, Low: &wire.Cell{Shard: west},
			High: &wire.Cell{Shard: east}}},
		Directories: []uint64{wire.FirstDirectory}, FleetsRevision: learning,
		Fleets: []*wire.Fleet{
			{Id: fenced, Revision: fenced, Name: "fenced", Settings: wire.SettingsOf(careful), SearchReach: 50_000},
			{Id: learning, Revision: learning, Name: "learning", Settings: wire.SettingsOf(learned), SearchReach: 30_000},
		},
	}
}

func sampleFences() (fences []*wire.Fence) {
	rings := [][]geo.Point{{{Lat: 49, Lon: 19}, {Lat: 49, Lon: 21}, {Lat: 52, Lon: 20}},
		{{Lat: 49.1, Lon: 19.9}, {Lat: 49.1, Lon: 20}, {Lat: 49.2, Lon: 20}}}
	for i, fence := range []model.Fence{
		{Name: "depot", Area: model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 50, Lon: 10}, Radius: 200}},
			Dwell: time.Minute, Warn: time.Minute},
		{Name: "border", Area: model.Area{Polygon: [][][]geo.Point{rings}}},
		{
			Name: "vans", Area: model.Area{Box: &geo.Box{West: 11, South: 49, East: 12, North: 51}}, Hold: 10 * time.Second,
			Where: model.Where{{Field: "kind", Op: model.In, Values: []model.Value{{Kind: model.String, Text: "van"}}}},
		},
		{Name: "temporary", Area: model.Area{Box: &geo.Box{West: 13, South: 49, East: 14, North: 51}}},
	} {
		fences = append(fences, wire.FenceOf(fence))
		fences[i].Id, fences[i].Revision = uint32(i+1), uint32(i+1)
	}
	return fences
}

func catalogSample() (log, sequel []byte) {
	pending := sampleConfig().Map
	pending.Version++
	pending.Root.High = &wire.Cell{Cut: &wire.Cut{Latitude: true, At: 45}, Low: &wire.Cell{Shard: east},
		High: &wire.Cell{Shard: 3}}
	pending.Move = &wire.Move{From: east, To: 3, Ground: &wire.Box{West: 20, South: 45, East: 180, North: 90}}
	r := record(wire.CatalogGroup)
	r.apply(&wire.Command{Kind: &wire.Command_Edit{Edit: &wire.Catalog{
		Revision: 1, Replication: 3, LastShard: 3, Config: sampleConfig(), PendingMap: pending,
		Nodes: []*wire.Node{{Id: "a", Zone: "north", Draining: true}, {Id: "b"}},
		Groups: []*wire.Group{{Id: west, Replicas: []string{"a"}, Target: []string{"a", "b"}, Reshaped: true,
			Successor: "b"}},
	}}})
	edit := func(edit *wire.EditFences) {
		edit.Fleet = fenced
		r.apply(&wire.Command{Kind: &wire.Command_EditFences{EditFences: edit}})
	}
	edit(&wire.EditFences{Put: sampleFences()})
	edit(&wire.EditFences{Delete: "temporary", Seen: 4})
	log = r.cut()
	changed := sampleFences()[0]
	changed.Dwell = 0
	edit(&wire.EditFences{Put: []*wire.Fence{changed}, Seen: 5})
	return log, r.cut()
}

func packIDs(ids ...string) *wire.Vehicles {
	vehicles := &wire.Vehicles{Fleet: fenced}
	for _, id := range ids {
		vehicles.Ids = wire.AppendBytes(vehicles.Ids, id)
	}
	return vehicles
}

func (r *recorder) report(id string, lon float64) model.Report {
	return model.Report{ID: []byte(id), Lat: 50, Lon: lon, Time: r.now * 1e6}
}

func packReports(reports ...model.Report) (packed []byte) {
	for i := range reports {
		packed = wire.AppendReport(packed, &reports[i], i == 0 || string(reports[i].ID) != string(reports[i-1].ID))
	}
	return packed
}

func (r *recorder) install() {
	r.apply(&wire.Command{Kind: &wire.Command_Install{Install: sampleConfig()}})
}

func (r *recorder) create(fleet uint64, ids ...string) {
	var reports []model.Report
	for _, id := range ids {
		reports = append(reports, r.report(id, 10))
	}
	r.apply(&wire.Command{Kind: &wire.Command_Create{Create: &wire.Create{Fleet: fleet, Reports: packReports(reports...)}}})
}

func (r *recorder) adopt(from uint64, batches []*wire.Batch) {
	r.apply(&wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{From: from, Batches: batches}}})
}

func (r *recorder) forget(target uint64) {
	r.apply(&wire.Command{Kind: &wire.Command_Forget{Forget: &wire.Forget{Target: target, Through: 1}}})
}

func (r *recorder) write(fleet uint64, reports ...model.Report) {
	r.apply(&wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: fleet, Reports: packReports(reports...)}}})
}

func (r *recorder) maintain(ids ...string) {
	r.apply(&wire.Command{Kind: &wire.Command_Maintain{Maintain: packIDs(ids...)}})
}

func directorySample() (log, sequel []byte) {
	d, s := record(wire.FirstDirectory), record(west)
	d.install()
	d.create(fenced, "plain", "moved", "purged")
	s.install()
	s.adopt(wire.FirstDirectory, d.outbox(west))
	s.write(fenced, s.report("moved", 21))
	s.now += 10 * time.Minute.Milliseconds()
	s.maintain("purged")
	d.forget(west)
	d.adopt(west, s.outbox(wire.FirstDirectory))
	d.apply(&wire.Command{Kind: &wire.Command_Relocate{Relocate: raftfsm.Relocations(sampleConfig(), east,
		s.outbox(east))[wire.FirstDirectory][0]}})
	d.create(learning, "plain")
	log = d.cut()
	d.create(fenced, "new")
	d.adopt(west, s.outbox(wire.FirstDirectory))
	return log, d.cut()
}

const longID = "an id too long to lie in its row"

// shardsDirectory returns the directory that has created the sample shard's vehicles.
func shardsDirectory() *recorder {
	d := record(wire.FirstDirectory)
	d.install()
	d.create(fenced, "vacant", "dwelling", "turning", "approaching", "jumping", "deleted", "gone", "leaving", "expired", longID)
	d.create(learning, "learned")
	return d
}

func shardSample() (log, sequel []byte) {
	d, s := shardsDirectory(), record(west)
	s.install()
	s.apply(
		&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: &wire.FenceChanges{Fleet: fenced, Through: 4,
			Fences: sampleFences()}}},
		&wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{From: wire.FirstDirectory, Batches: d.outbox(west)}}})

	van, fast, brief := s.report("turning", 11.5), s.report("approaching", 9.99), s.report("expired", 10)
	var attrs model.AttrsBuilder
	attrs.Add([]byte("kind"), model.String, []byte("van"))
	attrs.Add([]byte("fuel"), model.Number, []byte("20.5"))
	attrs.Add([]byte("free"), model.Bool, []byte("true"))
	attrs.Add([]byte("route"), model.Null, nil)
	van.Attrs, van.Stamped, brief.TTL = attrs.Finish(), true, time.Second
	fast.Speed, fast.Heading, fast.HasSpeed, fast.HasHeading = 12.5, 90, true, true
	s.write(fenced, van, fast, brief, s.report("dwelling", 10), s.report("jumping", 5), s.report("deleted", 10),
		s.report("gone", 21), s.report("leaving", 19.999), s.report(longID, 13.5))
	s.forget(east)
	s.write(learning, s.report("learned", 10))

	s.now += 5000
	s.write(fenced, s.report("jumping", 15), s.report("leaving", 20.001))
	s.write(learning, s.report("learned", 10.001))
	s.maintain("expired")
	s.apply(
		&wire.Command{Kind: &wire.Command_Delete{Delete: &wire.Delete{Fleet: fenced, Id: []byte("deleted"),
			FixTime: start * 1e6}}},
		&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: &wire.FenceChanges{Fleet: fenced, After: 4,
			Through: 5, LastDeletion: 5, Live: []uint32{1, 2, 3}}}},
		&wire.Command{Kind: &wire.Command_Published{Published: &wire.Events{Runs: []*wire.Events_Run{
			{Fleet: fenced, Vehicle: []byte("dwelling"), Serial: 2, Through: 1},
		}}}})
	log, stale := s.cut(), s.report("deleted", 10)

	// Each of these depends on a part of a vehicle that no read shows.
	stale.Time = start * 1e6
	s.now += 60_000
	s.write(fenced, stale, s.report("jumping", 15), s.report("turning", 11.5), s.report("approaching", 10),
		s.report("leaving", 10), s.report("vacant", 1))
	s.write(learning, s.report("learned", 10.012))
	s.maintain("dwelling")
	return log, s.cut()
}
