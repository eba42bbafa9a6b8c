package salvage

import (
	"crypto/rand"
	"os"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

const (
	west, east wire.GroupID = 1, 2

	epoch = 1_800_000_000_000
	vans  = 1
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// world writes the logs of a cluster of two shards by hand, so that a test can stop each replica where it likes.
type world struct {
	t       *testing.T
	cluster string
	members raft.Configuration
	blanks  []string // an empty folder of each node
	logs    map[wire.GroupID]*history
}

func config(fleet uint64) *wire.Config {
	return &wire.Config{
		Map: &wire.Map{Version: 1, Root: &wire.Cell{
			Cut: &wire.Cut{}, Low: &wire.Cell{Shard: uint64(west)}, High: &wire.Cell{Shard: uint64(east)},
		}},
		Directories:    []uint64{wire.FirstDirectory},
		FleetsRevision: fleet,
		Fleets:         []*wire.Fleet{{Id: fleet, Name: "vans", Settings: wire.SettingsOf(model.DefaultSettings())}},
	}
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, cluster: rand.Text(), logs: map[wire.GroupID]*history{}}
	for range 3 {
		w.members.Servers = append(w.members.Servers, raft.Server{ID: raft.ServerID(w.addNode())})
	}
	for _, id := range []wire.GroupID{west, east, wire.FirstDirectory, wire.CatalogGroup} {
		h := &history{t: t, id: id, term: 1}
		h.append(raft.LogConfiguration, raft.EncodeConfiguration(w.members))
		if id == wire.CatalogGroup {
			h.add(&wire.Command{Kind: &wire.Command_Edit{Edit: &wire.Catalog{Revision: 1, Config: config(vans)}}})
		} else {
			h.add(install(config(vans)))
		}
		w.logs[id] = h
	}
	return w
}

// history is one group's log.
type history struct {
	t       *testing.T
	id      wire.GroupID
	term    uint64
	entries []*raft.Log
}

func (h *history) append(kind raft.LogType, data []byte) {
	h.entries = append(h.entries, &raft.Log{Index: uint64(len(h.entries) + 1), Term: h.term, Type: kind, Data: data})
}

func (h *history) add(command *wire.Command) {
	data, err := proto.Marshal(command)
	must(h.t, err)
	h.append(raft.LogCommand, raftfsm.Entry(epoch+100, [][]byte{data}))
}

func (h *history) elect() {
	h.term++
	h.append(raft.LogNoop, nil)
}

func (h *history) fork() *history {
	return &history{t: h.t, id: h.id, term: h.term, entries: slices.Clone(h.entries)}
}

func (h *history) machineAt(index int) *raftfsm.Machine {
	m := raftfsm.New(uint64(h.id))
	for _, e := range h.entries[:index] {
		if e.Type == raft.LogCommand {
			_, err := m.Apply(e.Data)
			must(h.t, err)
		}
	}
	return m
}

func install(config *wire.Config) *wire.Command {
	return &wire.Command{Kind: &wire.Command_Install{Install: config}}
}

func fence(name string) *wire.Command {
	f := wire.FenceOf(model.Fence{Name: name, Area: model.Area{Box: &geo.Box{West: 1, South: 1, East: 2, North: 2}}})
	f.Id, f.Revision = 1, 1
	changes := &wire.FenceChanges{Fleet: vans, Through: 1, Fences: []*wire.Fence{f}}
	return &wire.Command{Kind: &wire.Command_InstallFences{InstallFences: changes}}
}

func packed(id string, at wire.Millis, lon float64, attrs ...string) []byte {
	var patch model.AttrsBuilder
	for _, key := range attrs {
		patch.Add([]byte(key), model.Bool, []byte("true"))
	}
	r := model.Report{ID: []byte(id), Lat: 50, Lon: lon, Time: int64((epoch + at).Nanos()), HasTime: true, Attrs: patch.Finish()}
	return wire.AppendReport(nil, &r, true)
}

func write(id string, at wire.Millis, lon float64, attrs ...string) *wire.Command {
	return &wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: vans, Reports: packed(id, at, lon, attrs...)}}}
}

func deletion(id string, at wire.Millis) *wire.Command {
	d := &wire.Delete{Fleet: vans, Id: []byte(id), FixTime: int64((epoch + at).Nanos())}
	return &wire.Command{Kind: &wire.Command_Delete{Delete: d}}
}

// report writes a fix to a vehicle's owner, and creates the vehicle first if it is new.
func (w *world) report(owner wire.GroupID, id string, at wire.Millis, lon float64, attrs ...string) {
	create := &wire.Create{Fleet: vans, Reports: packed(id, at, lon)}
	w.logs[wire.FirstDirectory].add(&wire.Command{Kind: &wire.Command_Create{Create: create}})
	if last := w.adopt(wire.FirstDirectory, owner); last > 0 {
		forget := &wire.Forget{Target: uint64(owner), Through: last}
		w.logs[wire.FirstDirectory].add(&wire.Command{Kind: &wire.Command_Forget{Forget: forget}})
	}
	w.logs[owner].add(write(id, at, lon, attrs...))
}

// adopt has a shard adopt a group's batches and the directory note it, and returns the number of the last.
func (w *world) adopt(from, to wire.GroupID) uint64 {
	read := &wire.Read{Kind: &wire.Read_Outbox{Outbox: &wire.Outbox{Target: uint64(to)}}}
	batches := w.logs[from].machineAt(len(w.logs[from].entries)).Read(w.t.Context(), read).Batches
	if len(batches) == 0 {
		return 0
	}
	w.logs[to].add(&wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{From: uint64(from), Batches: batches}}})
	for _, r := range raftfsm.Relocations(config(vans), uint64(to), batches)[wire.FirstDirectory] {
		w.logs[wire.FirstDirectory].add(&wire.Command{Kind: &wire.Command_Relocate{Relocate: r}})
	}
	return batches[len(batches)-1].Seq
}

// part is what a folder has of a group: its log from an index on, and a snapshot unless snapshotAt is 0.
type part struct {
	log               *history
	snapshotAt, first int
}

// addNode makes an empty folder, and returns the id that it has minted.
func (w *world) addNode() string {
	w.blanks = append(w.blanks, w.t.TempDir())
	s, err := raftstore.Open(w.blanks[len(w.blanks)-1], raftstore.Options{MinFreeBytes: 1})
	must(w.t, err)
	must(w.t, s.SetCluster(w.cluster))
	must(w.t, s.Close())
	return s.ID()
}

// folder writes a new data folder with the id of one of the three nodes.
func (w *world) folder(node int, parts ...part) string {
	t, dir := w.t, w.t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(w.blanks[node])))
	s, err := raftstore.Open(dir, raftstore.Options{MinFreeBytes: 1})
	must(t, err)
	for _, p := range parts {
		g, err := s.Group(uint64(p.log.id))
		must(t, err)
		must(t, g.Log.StoreLogs(p.log.entries))
		if p.snapshotAt == 0 {
			continue
		}
		last := p.log.entries[p.snapshotAt-1]
		sink, err := g.Snapshots.Create(raft.SnapshotVersionMax, last.Index, last.Term, w.members, 1, nil)
		must(t, err)
		_, err = p.log.machineAt(p.snapshotAt).Snapshot().WriteTo(sink)
		must(t, err)
		must(t, sink.Close())
		must(t, g.Log.DeleteRange(0, uint64(p.first-1)))
	}
	must(t, s.Close())
	return dir
}
