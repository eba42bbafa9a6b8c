package router

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

const stripeCount = 8

// stripes is a cluster of state machines alone. Shard n has the longitudes from n to n+1.
type stripes struct {
	cluster.Cluster
	view     *cluster.View
	machines map[uint64]*raftfsm.Machine
	random   *rand.Rand
	now      int64
	owners   map[string]uint64
	ids      []string // sorted

	beforeRead func()
	tamper     func(*wire.Answer)
	// What the shards have answered.
	bytes, keys int
}

func newStripes(level wire.Level, vehicles int, attrBytes int, stripeOf func(i int) int) *stripes {
	root := &wire.Cell{Shard: stripeCount}
	for n := stripeCount - 1; n > 0; n-- {
		root = &wire.Cell{Cut: &wire.Cut{At: float64(n + 1)}, Low: &wire.Cell{Shard: uint64(n)}, High: root}
	}
	config := &wire.Config{
		Map: &wire.Map{Version: 1, Root: root}, Directories: []uint64{wire.FirstDirectory}, FleetsRevision: 1,
		Fleets: []*wire.Fleet{{Id: 1, Revision: 1, Name: "f", Settings: wire.SettingsOf(model.DefaultSettings()), SearchReach: 30_000}},
	}
	s := &stripes{
		view:     cluster.NewView(&wire.Catalog{Config: config, Level: uint32(level)}),
		machines: map[uint64]*raftfsm.Machine{}, owners: map[string]uint64{}, random: rand.New(rand.NewPCG(1, 1)), now: 1_900_000_000_000,
	}
	for _, group := range s.view.ShardsAndDirectories() {
		s.machines[uint64(group)] = raftfsm.New(uint64(group))
		s.apply(uint64(group), &wire.Command{Kind: &wire.Command_Install{Install: config}})
	}
	var attrs model.AttrsBuilder
	attrs.Add([]byte("a"), model.String, []byte(strings.Repeat("x", attrBytes)))
	patch, reports := attrs.Finish(), map[uint64][]byte{}
	for i := range vehicles {
		id, shard := fmt.Sprintf("v%07d", i), uint64(1+stripeOf(i))
		s.ids, s.owners[id], reports[shard] = append(s.ids, id), shard, s.appendReport(reports[shard], id, shard, patch)
	}
	for shard, packed := range reports {
		s.apply(wire.FirstDirectory, &wire.Command{Kind: &wire.Command_Create{Create: &wire.Create{Fleet: 1, Reports: packed}}})
		s.deliver(wire.FirstDirectory, shard)
		s.apply(shard, &wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: 1, Reports: packed}}})
	}
	return s
}

func evenly(i int) int { return int(uint32(i) * 2654435761 >> 29) }

func (s *stripes) appendReport(dst []byte, id string, shard uint64, attrs []byte) []byte {
	return wire.AppendReport(dst, &model.Report{
		ID: []byte(id), Lat: 50 + s.random.Float64(), Lon: float64(shard) + 0.01 + 0.98*s.random.Float64(), Time: s.now * 1e6,
		HasSpeed: true, HasHeading: true, Attrs: attrs,
	}, true)
}

func (s *stripes) apply(group uint64, command *wire.Command) {
	packed, _ := proto.Marshal(command)
	if replies, err := s.machines[group].Apply(raftfsm.Entry(s.now, [][]byte{packed})); err != nil || replies[0].Refusal != nil {
		panic(fmt.Sprint(replies, err))
	}
}

// deliver has one group adopt all that another has released to it. The leaving copies stay.
func (s *stripes) deliver(from, to uint64) {
	for outbox := (&wire.Outbox{Target: to}); ; {
		batches := s.machines[from].Read(context.Background(), &wire.Read{Kind: &wire.Read_Outbox{Outbox: outbox}}).Batches
		if len(batches) == 0 {
			return
		}
		s.apply(to, &wire.Command{Kind: &wire.Command_Adopt{Adopt: &wire.Adopt{From: from, Batches: batches}}})
		outbox.After = batches[len(batches)-1].Seq
	}
}

// hop sends one of the first few vehicles to any shard.
func (s *stripes) hop() {
	id, to := s.ids[s.random.IntN(40)], 1+s.random.Uint64N(stripeCount)
	s.now++
	s.apply(s.owners[id], &wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: 1, Reports: s.appendReport(nil, id, to, nil)}}})
	s.deliver(s.owners[id], to)
	s.owners[id] = to
}

func (s *stripes) View() *cluster.View { return s.view }
func (s *stripes) Now() time.Time      { return time.UnixMilli(s.now) }

func (s *stripes) Ask(ctx context.Context, calls ...cluster.Call) (replies []*wire.Reply) {
	for _, call := range calls {
		if err := wire.CheckFields(call.Read, s.view.ClusterLevel()); err != nil {
			panic(err)
		}
		if s.beforeRead != nil {
			s.beforeRead()
		}
		reply := s.machines[uint64(call.Group)].Read(ctx, call.Read)
		if s.tamper != nil {
			s.tamper(reply.Answer)
		}
		for _, part := range reply.Answer.GetParts() {
			s.bytes, s.keys = s.bytes+len(part.Hits), s.keys+len(part.Keys)
		}
		replies = append(replies, reply)
	}
	return replies
}

// listAll pages through the fleet, checks what comes, and returns the size of each page.
func (s *stripes) listAll(t testing.TB, limit int32) (sizes []int) {
	t.Helper()
	request, rest := &reckonv1.ListVehiclesRequest{Fleet: "f", Limit: &limit}, s.ids
	for len(sizes) == 0 || request.Cursor != "" {
		page, err := New(s).ListVehicles(t.Context(), request)
		size := len(page.Vehicles)
		if err != nil || page.Count != len(s.ids) || size > len(rest) ||
			!slices.EqualFunc(page.Vehicles, rest[:size], func(v model.Vehicle, id string) bool { return v.ID == id }) {
			t.Fatalf("page %d is wrong: it has %d vehicles of %d: %v", len(sizes), size, page.Count, err)
		}
		request.Cursor, rest, sizes = page.NextCursor, rest[size:], append(sizes, size)
	}
	if len(rest) > 0 {
		t.Fatalf("%d vehicles are missing", len(rest))
	}
	return sizes
}

func TestAPageTakesLittleMoreThanItsSizeFromTheShards(t *testing.T) {
	const vehicles, hitBytes = 16_000, 70
	for name, c := range map[string]struct {
		stripeOf func(int) int
		times    float64
	}{
		"ids spread evenly": {evenly, 1.7},
		"ids by region":     {func(i int) int { return i * stripeCount / vehicles }, 4},
	} {
		s := newStripes(wire.Level2, vehicles, 0, c.stripeOf)
		if sizes := s.listAll(t, 1000); len(sizes) != 16 || float64(s.bytes) > c.times*vehicles*hitBytes {
			t.Errorf("%s: pages of %v took %d bytes", name, sizes, s.bytes)
		}
	}
}

func TestAtLevel1QueriesAreThoseOfTheFirstRelease(t *testing.T) {
	s := newStripes(wire.Level1, 2000, 0, evenly) // which refuses a field of level 2
	s.listAll(t, 300)
	if answer, err := New(s).Nearest(t.Context(), nearestTo(50.5, 2, 10)); err != nil || len(answer.Vehicles) != 10 || s.keys != 2000 {
		t.Errorf("%d keys were sent, and the nearest are %v: %v", s.keys, answer, err)
	}
}

func nearestTo(lat, lon float64, k int32) *reckonv1.NearestRequest {
	return &reckonv1.NearestRequest{Fleet: "f", Around: &reckonv1.NearestRequest_Center{Center: &reckonv1.Point{Lat: lat, Lon: lon}}, K: &k}
}

func TestAPageOfLargeVehiclesEndsEarly(t *testing.T) {
	s := newStripes(wire.Level2, 24_000, 2000, evenly)
	page, err := New(s).ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{Fleet: "f", Limit: new(int32(model.MaxLimit))})
	if err != nil || len(page.Vehicles) != model.MinPageVehicles || s.bytes > 2*model.PageBytes+stripeCount*3000 {
		t.Errorf("a page of %d vehicles took %d bytes: %v", len(page.Vehicles), s.bytes, err)
	}
	if sizes := s.listAll(t, model.MaxLimit); !slices.Equal(sizes, []int{10_000, 10_000, 4000}) {
		t.Errorf("the pages have %v vehicles", sizes)
	}
}

func TestNearestIsWholeHoweverFewBytesShardsMaySend(t *testing.T) {
	s := newStripes(wire.Level2, 2000, 100, evenly)
	for _, k := range []int32{1, 50, 600, 3000} {
		want, _ := New(s).Nearest(t.Context(), nearestTo(50.5, 3.1, k))
		r := New(s)
		r.Sizes.NearestBytes = 1000
		got, err := r.Nearest(t.Context(), nearestTo(50.5, 3.1, k))
		if err != nil || len(got.Vehicles) != min(int(k), 2000) || !slices.Equal(got.Vehicles, want.Vehicles) {
			t.Errorf("k %d: %d vehicles: %v", k, len(got.Vehicles), err)
		}
	}
}

func TestCountsSendKeysOnlyOfVehiclesThatMove(t *testing.T) {
	const vehicles, rounds = 2000, 20
	box := model.Area{Box: &geo.Box{West: 0, South: 49, East: 10, North: 52}}.Message()
	wrongCounts := func(tamper func(*wire.Answer)) (wrong int) {
		s := newStripes(wire.Level2, vehicles, 0, evenly)
		s.beforeRead, s.tamper = s.hop, tamper
		r := New(s)
		r.Sizes.MaxKeys = 100
		for range rounds {
			list, listErr := r.ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{Fleet: "f", Limit: new(int32(10))})
			within, withinErr := r.Within(t.Context(), &reckonv1.WithinRequest{Fleet: "f", Area: box, CountOnly: true})
			density, err := r.Density(t.Context(), &reckonv1.DensityRequest{Fleet: "f", Bbox: box.GetBbox(), Columns: 2, Rows: 1})
			if err != nil || listErr != nil || withinErr != nil {
				t.Fatal(err, listErr, withinErr)
			}
			for _, count := range []int{list.Count, within.Count, density.Count, int(density.Cells[0] + density.Cells[1])} {
				if count != vehicles {
					wrong++
				}
			}
		}
		if s.keys > 3*rounds*vehicles/5 {
			t.Errorf("%d counts of %d vehicles took %d keys", 3*rounds, vehicles, s.keys)
		}
		return wrong
	}
	if wrong := wrongCounts(nil); wrong > 0 {
		t.Errorf("%d counts are wrong", wrong)
	}
	if wrongCounts(func(a *wire.Answer) { a.Departed = nil }) == 0 {
		t.Error("the counts are right even without the departures")
	}
}

// BenchmarkListAll gives the cost for a vehicle of paging through a fleet, as a backup does.
func BenchmarkListAll(b *testing.B) {
	for _, vehicles := range []int{40_000, 400_000} {
		b.Run(fmt.Sprint(vehicles), func(b *testing.B) {
			s := newStripes(wire.Level2, vehicles, 0, evenly)
			for b.Loop() {
				s.listAll(b, 1000)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*vehicles), "ns/vehicle")
			b.ReportMetric(float64(s.bytes)/float64(b.N*vehicles), "B/vehicle")
		})
	}
}
