package raftfsm_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// fenceDesk is a catalog and a shard at level 2, which has the vehicle "a", with a fence for each order.
type fenceDesk struct {
	catalog, shard *raftfsm.Machine
	random         *rand.Rand
	now            int64
	revision       uint32
	// The orders from first up to next have fences.
	first, next int
	// shipped counts the bytes of the pages that the shard has had.
	shipped int
}

func newFenceDesk(fences int) *fenceDesk {
	d := &fenceDesk{catalog: raftfsm.New(wire.CatalogGroup), shard: raftfsm.New(west), random: rand.New(rand.NewPCG(1, 0)), now: start}
	d.apply(d.catalog, &wire.Command{Kind: &wire.Command_Edit{Edit: &wire.Catalog{Revision: 1, Level: 2, Config: sampleConfig()}}})
	d.apply(d.shard, &wire.Command{Kind: &wire.Command_Install{Install: sampleConfig()}})
	directory := record(wire.FirstDirectory)
	directory.install()
	directory.create(fenced, "a")
	d.apply(d.shard, &wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{From: wire.FirstDirectory, Batches: directory.outbox(west)}}})
	var orders []*wire.Fence
	for range fences {
		orders = append(orders, d.newOrder())
	}
	d.edit(&wire.EditFences{Put: orders})
	return d
}

func (d *fenceDesk) apply(m *raftfsm.Machine, command *wire.Command) *wire.Reply {
	data, _ := proto.Marshal(command)
	replies, err := m.Apply(raftfsm.EntryAt(wire.Level2, d.now, [][]byte{data}))
	if err != nil || replies[0].Refusal != nil {
		panic(fmt.Sprint(err, replies))
	}
	return replies[0]
}

func (d *fenceDesk) newOrder() *wire.Fence {
	circle := &geo.Circle{Center: geo.Point{Lat: 45 + 10*d.random.Float64(), Lon: 5 + 10*d.random.Float64()}, Radius: 100}
	d.next++
	return wire.FenceOf(model.Fence{Name: fmt.Sprint("order-", d.next-1), Area: model.Area{Circle: circle}})
}

// edit takes an edit through the catalog to the shard, which then judges a report.
func (d *fenceDesk) edit(edit *wire.EditFences) {
	edit.Fleet, edit.Seen = fenced, d.revision
	config := d.apply(d.catalog, &wire.Command{Kind: &wire.Command_EditFences{EditFences: edit}}).Catalog.Config
	for more := true; more; {
		read := &wire.Read_FenceChanges{FenceChanges: &wire.FenceCursor{Fleet: fenced, Revision: d.revision}}
		page := d.catalog.Read(context.Background(), &wire.Read{Kind: read}).Fences
		d.apply(d.shard, &wire.Command{Kind: &wire.Command_InstallFences{InstallFences: page}})
		d.revision, d.shipped, more = page.Through, d.shipped+proto.Size(page), page.More
	}
	d.apply(d.shard, &wire.Command{Kind: &wire.Command_Install{Install: config}})
	d.write(1, func(int) geo.Point { return geo.Point{Lat: 50, Lon: 10} })
}

// write sends n reports of the vehicle in one command.
func (d *fenceDesk) write(n int, at func(i int) geo.Point) *wire.Written {
	reports := make([]model.Report, n)
	for i := range reports {
		d.now += 1000
		reports[i] = model.Report{ID: []byte("a"), Lat: at(i).Lat, Lon: at(i).Lon, Time: d.now * 1e6, HasSpeed: true}
	}
	return d.apply(d.shard, &wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: fenced, Reports: packReports(reports...)}}}).Written
}

// turnOver deletes the oldest order's fence, and puts a new one.
func (d *fenceDesk) turnOver() {
	d.edit(&wire.EditFences{Delete: fmt.Sprint("order-", d.first)})
	d.first++
	d.edit(&wire.EditFences{Put: []*wire.Fence{d.newOrder()}})
}

// page reads 100 fences from somewhere in the list, and encodes them as a node does.
func (d *fenceDesk) page() {
	list := &wire.ListFences{Fleet: fenced, After: fmt.Append(nil, "order-", 1+d.random.IntN(7)), Limit: 100}
	_, _ = proto.Marshal(d.catalog.Read(context.Background(), &wire.Read{Kind: &wire.Read_ListFences{ListFences: list}}))
}

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestEditsAndPagesTakeTheSameBytesAmongManyFences(t *testing.T) {
	measure := func(fences int) [3]uint64 {
		d := newFenceDesk(fences)
		d.shipped = 0
		edits := allocatedBy(func() {
			for range 20 {
				d.turnOver()
			}
		})
		return [3]uint64{edits, uint64(d.shipped), allocatedBy(d.page)}
	}
	few, many := measure(1000), measure(20_000)
	for i, what := range []string{"allocated by edits", "sent to a shard", "allocated by a page"} {
		if many[i] > 2*few[i] {
			t.Errorf("the bytes %s are %d among 1,000 fences and %d among 20,000", what, few[i], many[i])
		}
	}
}

// BenchmarkFenceEdits compares an edit and a page among 100,000 fences with those among 1,000. It makes enough edits to
// include the rebuilding of the index.
func BenchmarkFenceEdits(b *testing.B) {
	const edits, pages = 40_000, 2000
	measure := func(fences int) (edit, page, longest float64) {
		d := newFenceDesk(fences)
		runtime.GC()
		began := time.Now()
		for range edits / 2 {
			began := time.Now()
			d.turnOver()
			longest = max(longest, time.Since(began).Seconds()*1e3)
		}
		edited := time.Now()
		for range pages {
			d.page()
		}
		return edited.Sub(began).Seconds() * 1e6 / edits, time.Since(edited).Seconds() * 1e6 / pages, longest
	}
	for b.Loop() {
		editFew, pageFew, _ := measure(1000)
		edit, page, longest := measure(model.MaxFences)
		for unit, value := range map[string]float64{
			"ns/op": 0, "µs/edit": edit, "µs/page": page, "edit-ratio": edit / editFew, "page-ratio": page / pageFew, "longest-ms": longest,
		} {
			b.ReportMetric(value, unit)
		}
	}
}

// heavyLoad is fences, and a path that makes much work of them.
type heavyLoad struct {
	orders int
	fences func() []model.Fence
	path   func(i int) geo.Point
	// least and most are how many of 2,000 reports one Write should apply.
	least, most uint32
}

func heavyLoads() map[string]heavyLoad {
	around := model.Area{Box: &geo.Box{West: 9, South: 49, East: 11, North: 51}}
	parked := func(int) geo.Point { return geo.Point{Lat: 50, Lon: 10} }
	ring := func(vertices int, vertex func(share float64, i int) geo.Point) []model.Fence {
		points := make([]geo.Point, vertices)
		for i := range points {
			points[i] = vertex(float64(i)/float64(vertices), i)
		}
		return []model.Fence{{Name: "ring", Area: model.Area{Polygon: [][][]geo.Point{{points}}}}}
	}
	return map[string]heavyLoad{
		"a filter of 10,000 values": {least: 2000, most: 2000, path: parked, fences: func() []model.Fence {
			values := make([]model.Value, model.MaxInValues)
			for i := range values {
				values[i] = model.Value{Kind: model.Number, Text: fmt.Sprint(i)}
			}
			return []model.Fence{{Name: "filter", Area: around, Where: model.Where{{Field: "n", Op: model.In, Values: values}}}}
		}},
		"4,000 overlapping fences": {least: 40, most: 50, path: parked, fences: func() (fences []model.Fence) {
			for i := range 4000 {
				fences = append(fences, model.Fence{Name: fmt.Sprint(i), Area: around})
			}
			return fences
		}},
		"a round polygon of 20,000 vertices": {least: 2000, most: 2000, path: parked, fences: func() []model.Fence {
			return ring(20_000, func(share float64, _ int) geo.Point {
				return geo.Point{Lat: 50 + math.Sin(2*math.Pi*share), Lon: 10 + math.Cos(2*math.Pi*share)}
			})
		}},
		"a comb of 20,000 vertices": {least: 30, most: 50, path: parked, fences: func() []model.Fence {
			return ring(20_002, func(share float64, i int) geo.Point {
				if i == 20_001 {
					return geo.Point{Lat: 40, Lon: 10}
				}
				return geo.Point{Lat: 49 + 2*float64(i%2), Lon: 9 + 2*share}
			})
		}},
		"long segments past 10,000 fences": {orders: 10_000, least: 50, most: 100, fences: func() []model.Fence { return nil },
			path: func(i int) geo.Point { return geo.Point{Lat: 80 + 2*float64(i%2), Lon: 1 + 15*float64(i%2)} }},
	}
}

func (l heavyLoad) desk() *fenceDesk {
	d, edit := newFenceDesk(l.orders), &wire.EditFences{}
	config := sampleConfig()
	config.FleetsRevision, config.Fleets[0].Settings.MaxSpeed = 1000, 1e9
	d.apply(d.shard, &wire.Command{Kind: &wire.Command_Install{Install: config}})
	for _, fence := range l.fences() {
		edit.Put = append(edit.Put, wire.FenceOf(fence))
	}
	d.edit(edit)
	return d
}

func TestAWriteStopsAtItsBoundOnFenceWork(t *testing.T) {
	for name, load := range heavyLoads() {
		written := load.desk().write(2000, load.path)
		if n := written.Accepted; n < load.least || n > load.most || written.StoppedAt != n%2000 {
			t.Errorf("with %s, %d reports are accepted and it stops at %d", name, n, written.StoppedAt)
		}
	}
}

// BenchmarkHeavyWrite gives the time of one Write of 2,000 reports, up to where it stops.
func BenchmarkHeavyWrite(b *testing.B) {
	for name, load := range heavyLoads() {
		b.Run(name, func(b *testing.B) {
			d := load.desk()
			for b.Loop() {
				d.write(2000, load.path)
			}
		})
	}
}
