package raftfsm_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// crowd is the western shard with some vehicles, and the groups around it.
type crowd struct {
	shard, neighbour, directory *recorder
	random                      *rand.Rand
	ids                         []string
	place                       func(*model.Report)
}

// newCrowd spreads vehicles over a square degree, unless place says otherwise. Each has the attr n, from 0 to 99.
func newCrowd(size int, place func(*model.Report)) *crowd {
	c := &crowd{record(west), record(east), record(wire.FirstDirectory), rand.New(rand.NewPCG(1, 1)), nil, place}
	config := sampleConfig()
	config.Fleets[0].Settings = wire.SettingsOf(model.DefaultSettings()) // which take jumps
	for _, r := range []*recorder{c.shard, c.neighbour, c.directory} {
		r.apply(&wire.Command{Kind: &wire.Command_Install{Install: config}})
	}
	c.shard.KeepIndexes(true)
	c.grow(size)
	return c
}

// handOver completes all handoffs from one group to another.
func handOver(from, to *recorder, fromID, toID uint64) {
	for batches := from.outbox(toID); len(batches) > 0; batches = from.outbox(toID) {
		to.adopt(fromID, batches)
		from.apply(&wire.Command{Kind: &wire.Command_Forget{Forget: &wire.Forget{Target: toID, Through: batches[len(batches)-1].Seq}}})
	}
	from.log, to.log = nil, nil
}

func (c *crowd) grow(by int) {
	first := len(c.ids)
	for range by {
		c.ids = append(c.ids, fmt.Sprintf("%0*x", 14+c.random.IntN(4), c.random.Uint64()>>8))
	}
	c.directory.create(fenced, c.ids[first:]...)
	handOver(c.directory, c.shard, wire.FirstDirectory, west)
	c.report(c.shard, 10, c.ids[first:])
}

// report puts vehicles east of a longitude, by way of their owner.
func (c *crowd) report(owner *recorder, lon float64, ids []string) {
	c.shard.now++
	owner.now = c.shard.now
	reports := make([]model.Report, len(ids))
	for i, id := range ids {
		var attrs model.AttrsBuilder
		attrs.Add([]byte("n"), model.Number, strconv.AppendInt(nil, c.random.Int64N(100), 10))
		reports[i] = model.Report{
			ID: []byte(id), Lat: 50 + c.random.Float64(), Lon: lon + c.random.Float64(), Time: owner.now * 1e6, Attrs: attrs.Finish(),
			Speed: 20 * c.random.Float64(), Heading: 359 * c.random.Float64(), HasSpeed: true, HasHeading: true,
		}
		if c.place != nil {
			c.place(&reports[i])
		}
	}
	owner.write(fenced, reports...)
	owner.log = nil
}

// churn moves some vehicles, hands some off for good, and brings new ones.
func (c *crowd) churn(each int) {
	c.random.Shuffle(len(c.ids), func(i, j int) { c.ids[i], c.ids[j] = c.ids[j], c.ids[i] })
	c.report(c.shard, 10, c.ids[:each])
	c.report(c.shard, 21, c.ids[len(c.ids)-each:])
	c.ids = c.ids[:len(c.ids)-each]
	handOver(c.shard, c.neighbour, west, east)
	c.grow(min(each, 100))
}

func (c *crowd) ask(ctx context.Context, q *wire.Query) *wire.Reply {
	q = proto.CloneOf(q)
	q.MapVersion, q.Fleet, q.FleetRevision, q.Now, q.From, q.To = 3, fenced, fenced, start, q.From+start+5000, q.To+start+5000
	return c.shard.Read(ctx, &wire.Read{Kind: &wire.Read_Query{Query: q}})
}

func hitsOf(t testing.TB, reply *wire.Reply) (vehicles []model.Vehicle) {
	t.Helper()
	if reply.Refusal != nil {
		t.Fatal(reply.Refusal)
	}
	for _, part := range reply.Answer.Parts {
		vehicles, _ = wire.AppendVehicles(vehicles, part.Hits)
	}
	return vehicles
}

// script is a pacer that calls a function at each pause.
type script struct {
	admitted, pause func()
	pauses          int
	work, answer    int64
}

func (s *script) Admit(bytes int64) error {
	s.work = bytes
	if s.admitted != nil {
		s.admitted()
	}
	return nil
}

func (s *script) Pause() error {
	s.pauses++
	if s.pause != nil {
		s.pause()
	}
	return nil
}

func (s *script) ReserveAnswer(bytes int64) error {
	s.answer = bytes
	return nil
}

func within(box geo.Box, window bool) *wire.Query_Within {
	return &wire.Query_Within{Within: &wire.Within{Area: wire.AreaOf(model.Area{Box: &box}), Window: window, Listing: &wire.Listing{}}}
}

func nearest(lon, maxDistance float64, timeline bool) *wire.Query_Nearest {
	center := wire.TrackOf(geo.Track{Point: geo.Point{Lat: 50.5, Lon: lon}, Time: start})
	return &wire.Query_Nearest{Nearest: &wire.Nearest{Center: center, MaxDistance: maxDistance, Timeline: timeline}}
}

func list(after string) *wire.Query_List { return &wire.Query_List{List: &wire.Listing{After: after}} }

func below(n int) []*wire.Condition {
	values := make([]model.Value, n)
	for i := range values {
		values[i] = model.Value{Kind: model.Number, Text: strconv.Itoa(i)}
	}
	return wire.ConditionsOf(model.Where{{Field: "n", Op: model.In, Values: values}})
}

var square = geo.Box{West: 10, South: 50, East: 11, North: 51}

// The reports are applied from within the query's pauses, so this would hang if the query held the lock there.
func TestALongQueryIsOfOneMomentWhileReportsGoOn(t *testing.T) {
	half := geo.Box{West: 10, South: 50, East: 10.5, North: 51}
	for name, q := range map[string]*wire.Query{
		"a first page":          {Limit: 2500, Kind: list("")},
		"a filtered first page": {Limit: 500, Where: below(60), Kind: list("")},
		"a later page":          {Limit: 3000, Where: below(60), Kind: list("0")},
		"within":                {Limit: 100_000, Where: below(50), Kind: within(half, false)},
		"a window":              {Limit: 700, To: 60_000, Kind: within(half, true)},
		"density":               {Kind: &wire.Query_Density{Density: &wire.Density{Box: wire.BoxOf(half), Columns: 4, Rows: 4}}},
		"nearest":               {Limit: 3000, Kind: nearest(10.5, 1e8, false)},
		"a timeline":            {Limit: 300, To: 200_000, Kind: nearest(10.5, 1e8, true)},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCrowd(6000, nil)
			for _, each := range []int{30, 800} { // the second has the shard compact its table
				var want *wire.Reply
				pacer, churns := &script{}, 0
				pacer.admitted = func() { want = c.ask(t.Context(), q) } // the query starts over
				pacer.pause = func() {
					if pacer.pauses%5 == 1 && churns < 3 && (pacer.work > 0 || each == 30) {
						churns++
						c.churn(each)
					}
				}
				pacer.admitted()
				got := c.ask(model.WithPacer(t.Context(), pacer), q)
				if name == "a timeline" { // it may have more candidates, but none that has changed
					all := hitsOf(t, got)
					for _, v := range hitsOf(t, want) {
						if geo.Distance(v.Fix.Point, geo.Point{Lat: 50.5, Lon: 10.5}) < 5000 && !slices.Contains(all, v) {
							t.Fatalf("%v is missing", v)
						}
					}
					got.Answer.Parts = want.Answer.Parts
				}
				if !proto.Equal(got, want) || len(want.Answer.Parts) == 0 || each == 30 && churns == 0 {
					t.Fatalf("after %d changes of %d vehicles, the answer is %.300v\nand not %.300v", churns, each, got, want)
				}
				if each == 30 && proto.Equal(c.ask(t.Context(), q), want) {
					t.Fatal("the reports changed nothing")
				}
			}
		})
	}
}

func TestAQueryStopsWhenItsCallerLeaves(t *testing.T) {
	c := newCrowd(10_000, nil)
	for _, q := range []*wire.Query{
		{Limit: 10, Where: below(model.MaxInValues), Kind: list("")},
		{Limit: 10_000, Kind: list("0")},
		{Limit: 10, Kind: within(square, false)},
		{Limit: 1000, To: 100_000, Kind: nearest(10.5, 1e8, true)},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		pacer := &script{pause: cancel}
		if reply := c.ask(model.WithPacer(ctx, pacer), q); !reply.Refused(wire.Refusal_UNAVAILABLE) || pacer.pauses != 1 {
			t.Errorf("%T: after %d pauses: %.100v", q.Kind, pacer.pauses, reply)
		}
	}
}

func TestSmallQueriesWaitForNobody(t *testing.T) {
	c := newCrowd(10_000, nil)
	c.ask(t.Context(), &wire.Query{Limit: 1, Kind: list("0")}) // sorts the ids
	for _, q := range []*wire.Query{
		{Limit: 1000, Kind: within(geo.Box{West: 10, South: 50, East: 10.1, North: 50.1}, false)},
		{Limit: 10, Where: below(10), Kind: nearest(10.5, 1e8, false)},
		{Limit: 10, To: 60_000, Kind: nearest(10.5, 1e8, true)},
		{Limit: 100, Kind: list("8")},
		{Limit: 100, Kind: list("")},
	} {
		pacer := &script{}
		reply := c.ask(model.WithPacer(t.Context(), pacer), q)
		if len(hitsOf(t, reply)) < 10 || pacer.work != 0 || pacer.answer < int64(len(reply.Answer.Parts[0].Hits)) {
			t.Errorf("%T: %+v", q.Kind, pacer)
		}
	}
}

func TestPagesFollowTheFleetAsItChanges(t *testing.T) {
	c := newCrowd(3000, nil)
	for round := range 40 { // enough to outgrow the sorted ids
		c.churn(100)
		want := slices.Sorted(slices.Values(c.ids))[round*50:]
		pacer := &script{}
		got := hitsOf(t, c.ask(model.WithPacer(t.Context(), pacer), &wire.Query{Limit: 200, Kind: list(want[0])}))
		if !slices.EqualFunc(got, want[1:201], func(v model.Vehicle, id string) bool { return v.ID == id }) {
			t.Fatalf("round %d: the page is wrong", round)
		}
		if pacer.work == 0 && pacer.pauses > 8 {
			t.Errorf("round %d: a page of 200 took %d pauses", round, pacer.pauses)
		}
	}
}

func TestAFirstPageCountsWithoutThosePastRetention(t *testing.T) {
	c := newCrowd(1000, nil)
	retention := model.DefaultSettings().Retention.Milliseconds()
	for round := range int64(60) {
		c.shard.now += retention / 200
		c.directory.now = c.shard.now
		// Some fixes are late, and some vehicles stay silent.
		c.place = func(r *model.Report) { r.Time -= c.random.Int64N(2) * c.random.Int64N(retention) * 1e6 }
		c.churn(20)
		count := func(where []*wire.Condition) uint64 {
			q := &wire.Query{MapVersion: 3, Fleet: fenced, FleetRevision: fenced, Limit: 5, Where: where, Kind: list("")}
			q.Now = c.shard.now + retention*3/4
			return c.shard.Read(t.Context(), &wire.Read{Kind: &wire.Read_Query{Query: q}}).Answer.Parts[0].Count
		}
		if got, want := count(nil), count(below(100)); got != want || round == 59 && want > 900 {
			t.Fatalf("round %d: the count is %d, and a scan finds %d", round, got, want)
		}
	}
}

func TestAnIndexIsBuiltBesideReports(t *testing.T) {
	c := newCrowd(6000, nil)
	for range 3 {
		c.shard.KeepIndexes(false)
		built := make(chan struct{})
		go func() {
			c.shard.KeepIndexes(true)
			close(built)
		}()
		for building := true; building; {
			c.churn(100)
			select {
			case <-built:
				building = false
			default:
			}
		}
		box := geo.Box{West: 10.2, South: 50.2, East: 10.6, North: 50.6}
		want := slices.DeleteFunc(hitsOf(t, c.ask(t.Context(), &wire.Query{Limit: 100_000, Kind: list("")})),
			func(v model.Vehicle) bool { return !box.Contains(v.Point) })
		if got := hitsOf(t, c.ask(t.Context(), &wire.Query{Limit: 100_000, Kind: within(box, false)})); !slices.Equal(got, want) {
			t.Fatalf("the index finds %d vehicles of %d", len(got), len(want))
		}
	}
}

func TestQueriesRunBesideEachOtherAndReports(t *testing.T) {
	c := newCrowd(3000, nil)
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	for _, q := range []*wire.Query{
		{Limit: 100, Kind: list("")}, {Limit: 100, Kind: list("0")}, {Limit: 100, Kind: within(square, false)},
		{Limit: 100, To: 1000, Kind: nearest(10.5, 1e8, true)},
	} {
		readers.Go(func() {
			for ctx.Err() == nil {
				reply := c.ask(t.Context(), q)
				if parts := reply.GetAnswer().GetParts(); len(parts) == 0 || parts[0].Count < 100 {
					t.Errorf("%T: %.200v", q.Kind, reply)
					return
				}
			}
		})
	}
	for round := range 6 {
		c.churn(100)
		c.shard.KeepIndexes(round%2 == 1)
	}
	stop()
	readers.Wait()
}

func onOnePoint(r *model.Report) { r.Lat, r.Lon, r.Speed = 50.5, 10.5, 0 }

func TestATimelineNearACrowdSendsFewOfIt(t *testing.T) {
	c := newCrowd(40_000, onOnePoint)
	var before, now runtime.MemStats
	var most uint64
	pacer := &script{}
	pacer.pause = func() {
		if pacer.pauses%200 == 0 {
			runtime.GC()
			runtime.ReadMemStats(&now)
			most = max(most, now.HeapAlloc)
		}
	}
	runtime.GC()
	runtime.ReadMemStats(&before)
	got := hitsOf(t, c.ask(model.WithPacer(t.Context(), pacer), &wire.Query{Limit: 10, To: 60_000, Kind: nearest(10.501, 1e8, true)}))
	slices.Sort(c.ids)
	if len(got) > 6000 || !slices.EqualFunc(got[:10], c.ids[:10], func(v model.Vehicle, id string) bool { return v.ID == id }) {
		t.Errorf("it sends %d vehicles, from %v on", len(got), got[:10])
	}
	if most == 0 || most > before.HeapAlloc+uint64(pacer.work) {
		t.Errorf("the heap went from %d to %d bytes, with %d admitted", before.HeapAlloc, most, pacer.work)
	}
}

// BenchmarkQuery gives the cost of each kind of query in a shard, and in one ten times as large.
func BenchmarkQuery(b *testing.B) {
	for _, size := range []int{20_000, 200_000} {
		c := newCrowd(size, nil)
		side := 0.07 * 20_000 / float64(size)
		for _, kind := range []struct {
			name  string
			query *wire.Query
		}{
			{"within", &wire.Query{Limit: 1000, Kind: within(geo.Box{West: 10.5, South: 50.5, East: 10.57, North: 50.5 + side}, false)}},
			{"within nothing", &wire.Query{Limit: 1000, Kind: within(geo.Box{West: 12, South: 50, East: 12.1, North: 50.1}, false)}},
			{"nearest", &wire.Query{Limit: 10, Kind: nearest(10.5, 1e8, false)}},
			{"nearest nothing", &wire.Query{Limit: 10, Kind: nearest(12, 500, false)}},
			{"timeline", &wire.Query{Limit: 10, To: 60_000, Kind: nearest(10.5, 1e8, true)}},
			{"first page", &wire.Query{Limit: 1000, Kind: list("")}},
			{"later page", &wire.Query{Limit: 1000, Kind: list("4")}},
		} {
			b.Run(fmt.Sprint(kind.name, "/", size), func(b *testing.B) {
				q := kind.query
				c.ask(b.Context(), q)
				q.MapVersion, q.Fleet, q.FleetRevision, q.Now, q.From, q.To = 3, fenced, fenced, start, start+5000, q.To+start+5000
				read := &wire.Read{Kind: &wire.Read_Query{Query: q}}
				for b.Loop() {
					c.shard.Read(b.Context(), read)
				}
			})
		}
	}
}
