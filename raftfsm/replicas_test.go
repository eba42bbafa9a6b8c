package raftfsm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// randomCluster records what a catalog, a directory and two shards do under random commands.
type randomCluster struct {
	t                  *testing.T
	random             *rand.Rand
	catalog, directory *recorder
	shards             map[uint64]*recorder
	now                int64
}

const randomVehicles = 60

var moving = model.Condition{Field: model.SpeedField, Op: model.Gte, Values: []model.Value{{Kind: model.Number, Text: "5"}}}

// costlyFence has so many conditions that a few dozen reports near it take a Write to its bound on fence work.
func costlyFence() *wire.Fence {
	return wire.FenceOf(model.Fence{Name: "costly", Where: slices.Repeat(model.Where{moving}, 5000),
		Area: model.Area{Box: &geo.Box{West: 19, South: 50.1, East: 21, North: 51}}})
}

func newRandomCluster(t *testing.T, seed uint64) *randomCluster {
	c := &randomCluster{t: t, random: rand.New(rand.NewPCG(seed, 0)), now: start, catalog: record(wire.CatalogGroup),
		directory: record(wire.FirstDirectory), shards: map[uint64]*recorder{west: record(west), east: record(east)}}
	for _, r := range []*recorder{c.catalog, c.directory, c.shards[west], c.shards[east]} {
		r.level = wire.Level2
	}
	config := sampleConfig()
	config.Fleets[0].Settings.DropJumps = seed%2 == 0
	c.catalog.apply(c.catalog.draftEdit(func(draft *wire.Catalog) { draft.Config, draft.Level = config, uint32(wire.Level2) }))
	for _, r := range []*recorder{c.directory, c.shards[west], c.shards[east]} {
		r.apply(&wire.Command{Kind: &wire.Command_Install{Install: config}})
	}
	for i := range randomVehicles {
		c.directory.create(fenced, fmt.Sprint(i))
	}
	c.shards[west].adopt(wire.FirstDirectory, c.directory.outbox(west))
	return c
}

// point is near the line between the shards.
func (c *randomCluster) point() geo.Point {
	return geo.Point{Lat: 50 + c.random.Float64()*0.3, Lon: 19.7 + c.random.Float64()*0.35}
}

func (c *randomCluster) fence() *wire.Fence {
	p, size := c.point(), 0.005+c.random.Float64()*0.05
	sometimes := func() time.Duration { return time.Duration(max(0, c.random.IntN(8)-5)) * 40 * time.Second }
	fence := model.Fence{Name: fmt.Sprint(c.random.IntN(80)), Hold: sometimes(), Dwell: sometimes(), Warn: sometimes()}
	switch c.random.IntN(3) {
	case 0:
		fence.Area.Box = &geo.Box{West: p.Lon, South: p.Lat, East: p.Lon + size, North: p.Lat + size}
	case 1:
		fence.Area.Circle = &geo.Circle{Center: p, Radius: size * 1e5}
	default:
		fence.Area.Polygon = [][][]geo.Point{{{p, {Lat: p.Lat, Lon: p.Lon + size}, {Lat: p.Lat + size, Lon: p.Lon}}}}
	}
	if c.random.IntN(4) == 0 {
		fence.Where = model.Where{moving}
	}
	return wire.FenceOf(fence)
}

func (c *randomCluster) fences(n int) (fences []*wire.Fence) {
	for range n {
		fences = append(fences, c.fence())
	}
	return fences
}

// editFences puts fences, or deletes one if there are none.
func (c *randomCluster) editFences(put ...*wire.Fence) {
	cursor := &wire.FenceCursor{Fleet: fenced}
	changes := func() *wire.FenceChanges {
		return c.catalog.Read(c.t.Context(), &wire.Read{Kind: &wire.Read_FenceChanges{FenceChanges: cursor}}).Fences
	}
	cursor.Revision = changes().Through
	edit := &wire.EditFences{Fleet: fenced, Put: put, Seen: cursor.Revision}
	if len(put) == 0 {
		edit.Delete = fmt.Sprint(c.random.IntN(80))
	}
	c.catalog.apply(&wire.Command{Kind: &wire.Command_EditFences{EditFences: edit}})
	for _, s := range c.shards {
		s.apply(&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: changes()}})
	}
}

func (c *randomCluster) reports() (reports []model.Report) {
	for _, i := range c.random.Perm(randomVehicles)[:1+c.random.IntN(randomVehicles)] {
		for k := range int64(1 + c.random.IntN(3)) {
			p, moves := c.point(), c.random.IntN(2) == 0
			reports = append(reports, model.Report{ID: []byte(fmt.Sprint(i)), Lat: p.Lat, Lon: p.Lon,
				Time: (c.now - (2-k)*40_000) * 1e6, Speed: 20, Heading: c.random.Float64() * 360, HasSpeed: moves, HasHeading: moves})
		}
	}
	return reports
}

func (c *randomCluster) step() {
	c.now += c.random.Int64N(120_000)
	if c.random.IntN(20) == 0 {
		c.now -= 600_000
	}
	c.shards[west].now, c.shards[east].now = c.now, c.now
	id, other := uint64(west), uint64(east)
	if c.random.IntN(3) == 0 {
		id, other = other, id
	}
	s := c.shards[id]
	switch c.random.IntN(7) {
	case 0:
		c.editFences(c.fences(c.random.IntN(3))...)
	case 1:
		if batches := s.outbox(other); len(batches) > 0 {
			c.shards[other].adopt(id, batches)
			s.apply(&wire.Command{Kind: &wire.Command_Forget{Forget: &wire.Forget{Target: other, Through: batches[len(batches)-1].Seq}}})
		}
	case 2:
		due := &wire.Read{Kind: &wire.Read_MaintenanceDue{MaintenanceDue: &wire.MaintenanceDue{Now: c.now}}}
		for _, vehicles := range s.Read(c.t.Context(), due).MaintenanceDue {
			s.apply(&wire.Command{Kind: &wire.Command_Maintain{Maintain: vehicles}})
		}
	case 3:
		offered := s.Read(c.t.Context(), &wire.Read{Kind: &wire.Read_Events{Events: &wire.Unpublished{Limit: 500}}})
		if offered.Events != nil {
			s.apply(&wire.Command{Kind: &wire.Command_Published{Published: offered.Events}})
		}
	default:
		s.write(fenced, c.reports()...)
	}
}

func (c *randomCluster) run() {
	c.editFences(append(c.fences(60), costlyFence())...)
	for range 150 {
		c.step()
	}
}

// A replica that has just been restored has other rows, timers and fence indexes than one that has applied every entry.
func TestApplyDependsOnlyOnWhatIsReplicated(t *testing.T) {
	stopped := 0
	for seed := range uint64(3) {
		c := newRandomCluster(t, seed)
		c.run()
		steady, restarting := raftfsm.New(west), raftfsm.New(west)
		steady.KeepIndexes(true)
		for log := wire.Scan(c.shards[west].log); log.More(); {
			if c.random.IntN(8) == 0 {
				restarting = restored(t, west, snapshotOf(t, restarting))
			}
			entry := log.Bytes()
			want, err := steady.Apply(entry)
			check(t, err)
			got, err := restarting.Apply(entry)
			check(t, err)
			if !proto.Equal(got[0], want[0]) {
				t.Fatalf("seed %d: one replica replies %v, and the other %v", seed, got[0], want[0])
			}
			if want[0].Written.GetStoppedAt() > 0 {
				stopped++
			}
		}
		if steady.Checksum()(func(int) {}) != restarting.Checksum()(func(int) {}) {
			t.Errorf("seed %d: the replicas' states differ", seed)
		}
	}
	t.Logf("%d Writes reached their bound", stopped)
	if stopped == 0 {
		t.Error("no Write reached its bound on fence work")
	}
}
