package simulation

import (
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// stage is a cluster without faults, for playing one sequence of steps by holding calls back. It has four shards in
// a row from west to east, each with two parked vehicles, and the vehicle that travels starts in o.
type stage struct {
	*traffic
	o, s, t, u wire.GroupID
	places     map[wire.GroupID]geo.Point
}

const traveller = "v0"

func onStage(script func(*stage)) func(*world) {
	return func(w *world) {
		st := &stage{traffic: w.newTraffic(8), places: map[wire.GroupID]geo.Point{}}
		for i, id := range st.ids {
			st.report(id, geo.Point{Lat: 50, Lon: float64(10*(1+i/2) + i%2)})
		}
		w.policy.ShardSize = 3
		w.await("four shards", func() bool { return len(w.latest.Shards()) == 4 && w.isAtRest() })
		for i, shard := range []*wire.GroupID{&st.o, &st.s, &st.t, &st.u} {
			place := geo.Point{Lat: 50, Lon: float64(10*(1+i)) + 0.5}
			*shard = w.latest.Locate(place)
			st.places[*shard] = place
		}
		script(st)
		for _, g := range w.gates {
			g.open()
		}
		w.await("handoffs and moves to finish", w.isAtRest)
		st.readEverything()
	}
}

func playOnStage(t *testing.T, script func(*stage)) { playSeeds(t, 10, onStage(script)) }

func (st *stage) report(id string, at geo.Point) {
	st.must(st.history.Write(ctx, st.newRouter(), naive.Move{ID: id, Fix: geo.Fix{Point: at}}))
}

// travel returns once the traveller's report from each shard in turn has been acknowledged.
func (st *stage) travel(shards ...wire.GroupID) {
	for _, shard := range shards {
		st.report(traveller, st.places[shard])
	}
}

func (st *stage) readEverything() {
	e := st.examiner(model.Leader)
	e.Scene = naive.Scene{Center: geo.Point{Lat: 50, Lon: 25}, Lat: 5, Lon: 20}
	st.must(e.Fetch(ctx, traveller))
	for range 20 {
		st.must(e.Any(ctx))
	}
}

// ask starts a query of some shards' places. Its reads of the late ones are held at the gate, and the others have
// been answered when it returns. Waiting for the query checks its answer.
func (st *stage) ask(shards []wire.GroupID, late ...wire.GroupID) (*gate, *task) {
	var area model.Area
	for _, shard := range shards {
		lon := st.places[shard].Lon
		area.Polygon = append(area.Polygon, [][]geo.Point{{{Lat: 49, Lon: lon - 2}, {Lat: 49, Lon: lon + 2},
			{Lat: 52, Lon: lon}}})
	}
	g := st.hold(func(x *exchange) bool { return x.Read.GetQuery() != nil && slices.Contains(late, x.Group) })
	query := st.spawn(func() {
		q := naive.WithinQuery{Scope: naive.Scope{Fleet: fleetName}, Area: area, Paging: naive.Paging{Limit: 100}}
		st.must(st.examiner().AskWithin(ctx, q))
	})
	st.sleep(50 * time.Millisecond)
	return g, query
}

func (st *stage) finish(g *gate, query *task) {
	g.open()
	st.join(query)
}

func (st *stage) holdForgets() *gate {
	return st.hold(func(x *exchange) bool { return x.Command.GetForget() != nil })
}

func sourceReadBeforeReleaseAndTargetAfterAdoption(st *stage) {
	g, query := st.ask([]wire.GroupID{st.o, st.s}, st.s)
	st.travel(st.s)
	st.finish(g, query)
}

func targetReadBeforeAdoptionAndSourceAfterForget(st *stage) {
	g, query := st.ask([]wire.GroupID{st.o, st.s}, st.o)
	st.travel(st.s)
	st.await("the forget", st.isAtRest)
	st.finish(g, query)
}

func targetReadBeforeAdoptionAndSourceAfterRelease(st *stage) {
	st.holdForgets()
	g, query := st.ask([]wire.GroupID{st.o, st.s}, st.o)
	st.travel(st.s)
	st.finish(g, query)
}

func onlySourceAskedAfterAdoption(st *stage) {
	st.holdForgets()
	st.travel(st.s)
	st.finish(st.ask([]wire.GroupID{st.o}))
}

func TestSourceReadBeforeTheReleaseAndTargetAfterTheAdoption(t *testing.T) {
	playOnStage(t, sourceReadBeforeReleaseAndTargetAfterAdoption)
}

func TestTargetReadBeforeTheAdoptionAndSourceAfterTheForget(t *testing.T) {
	playOnStage(t, targetReadBeforeAdoptionAndSourceAfterForget)
}

func TestTargetReadBeforeTheAdoptionAndSourceAfterTheRelease(t *testing.T) {
	playOnStage(t, targetReadBeforeAdoptionAndSourceAfterRelease)
}

func TestNoGhostWhereOnlyTheSourceIsAsked(t *testing.T) { playOnStage(t, onlySourceAskedAfterAdoption) }

func TestAVehicleThatHasJustCrossedIsSentStraightToItsOwner(t *testing.T) {
	playOnStage(t, func(st *stage) {
		border := st.latest.Ground(st.s)[0].West
		drive := func(lon float64) {
			fix := geo.Fix{Point: geo.Point{Lat: 50, Lon: lon}, Speed: 20, Heading: 90}
			st.must(st.history.Write(ctx, st.newRouter(), naive.Move{ID: traveller, Fix: fix}))
		}
		drive(border - 0.001)
		st.sleep(10 * time.Second)
		st.hold(func(x *exchange) bool {
			if x.Group == st.s && x.Command.GetWrite() != nil {
				st.fail("the report was first sent to the shard that it has entered")
			}
			return false
		})
		drive(border + 0.001)
		if st.group(st.s).status().Vehicles != 3 {
			st.fail("the vehicle was not handed over")
		}
	})
}

func TestThroughAShardThatIsNotAsked(t *testing.T) {
	for name, late := range map[string]func(*stage) []wire.GroupID{
		"the first read late": func(st *stage) []wire.GroupID { return []wire.GroupID{st.o} },
		"the last read late":  func(st *stage) []wire.GroupID { return []wire.GroupID{st.s} },
		"both read late":      func(st *stage) []wire.GroupID { return []wire.GroupID{st.o, st.s} },
	} {
		t.Run(name, func(t *testing.T) {
			playOnStage(t, func(st *stage) {
				st.holdForgets()
				g, query := st.ask([]wire.GroupID{st.o, st.s}, late(st)...)
				st.travel(st.u, st.s)
				st.finish(g, query)
				st.readEverything()
			})
		})
	}
}

func TestThereAndBackBeforeTheForget(t *testing.T) {
	playOnStage(t, func(st *stage) {
		forgets := st.holdForgets()
		g, query := st.ask([]wire.GroupID{st.o, st.s}, st.s)
		st.travel(st.s, st.o)
		st.finish(g, query)
		st.await("the forget", forgets.isHolding)
		st.readEverything()
	})
}

func TestForgetSparesTheCopyOfALaterBatch(t *testing.T) {
	playOnStage(t, func(st *stage) {
		forgets := st.holdForgets()
		st.travel(st.s, st.o)
		st.await("both forgets", func() bool { return len(forgets.held) == 2 })
		adoptions := st.hold(func(x *exchange) bool { return x.Command.GetAdopt() != nil })
		write := st.spawn(func() { st.travel(st.s) })
		st.await("the release", adoptions.isHolding)
		forgets.open()
		st.sleep(100 * time.Millisecond)
		st.readEverything()
		st.finish(adoptions, write)
	})
}

func TestRelocationArrivesAfterAPurge(t *testing.T) {
	for name, recreated := range map[string]bool{"and the id is unknown": false, "and the id is in use again": true} {
		t.Run(name, func(t *testing.T) {
			playOnStage(t, func(st *stage) {
				relocations := st.hold(func(x *exchange) bool { return x.Command.GetRelocate() != nil })
				st.travel(st.s)
				st.await("the relocation", relocations.isHolding)
				st.policy.ShardSize = 0 // the empty shards stay
				st.skipRetention()
				st.await("the purge", func() bool { return !st.owners.known[0] })
				if recreated {
					st.travel(st.t)
				}
				relocations.open()
				st.await("the forget", st.isAtRest)
				st.readEverything()
				st.travel(st.u)
			})
		})
	}
}

func TestThirdShardReleasesByTheMapFromBeforeASplit(t *testing.T) {
	playOnStage(t, func(st *stage) {
		// The traveller is released to s, and is on its way while s gives that ground away.
		adoptions := st.hold(func(x *exchange) bool { return wire.GroupID(x.Command.GetAdopt().GetFrom()) == st.o })
		write := st.spawn(func() { st.report(traveller, geo.Point{Lat: 50, Lon: 23}) })
		st.await("the release", adoptions.isHolding)
		st.report("v4", geo.Point{Lat: 50, Lon: 20.1})
		st.report("v6", geo.Point{Lat: 50, Lon: 21.1})
		st.await("the split", func() bool { return wire.GroupID(st.latest.Config.Map.GetMove().GetFrom()) == st.s })
		st.sleep(5 * time.Second)
		if st.latest.Config.Map.Move == nil {
			st.fail("the split has ended while a batch routed by the old map is on its way")
		}
		st.readEverything()
		st.finish(adoptions, write)
		for range 10 {
			st.finish(st.ask([]wire.GroupID{st.s}))
			st.must(st.examiner(model.Leader).Fetch(ctx, traveller))
		}
	})
}

func TestRouterWithTheMapFromBeforeAMerge(t *testing.T) {
	playOnStage(t, func(st *stage) {
		writer, reader := st.newRouter(), st.examiner(model.Leader)
		st.policy.ShardSize = 100
		st.await("one shard", func() bool { return len(st.latest.Shards()) == 1 })
		st.must(st.history.Write(ctx, writer, naive.Move{ID: traveller, Fix: geo.Fix{Point: st.places[st.u]}}))
		st.must(reader.List(ctx))
	})
}

func TestNoFixGetsALongerReachWhileAShardAnswersNarrowSearches(t *testing.T) {
	playOnStage(t, func(st *stage) {
		border := st.latest.Ground(st.o)[0].East
		installs := st.hold(func(x *exchange) bool { return x.Group == st.s && x.Command.GetInstall() != nil })
		put := st.spawn(func() {
			st.must(st.history.Configure(ctx, st.newRouter(), model.SettingsPatch{Reach: new(200_000.0)}))
		})
		st.sleep(time.Second)
		eastward := geo.Fix{Point: geo.Point{Lat: 50, Lon: border - 0.1}, Speed: 250, Heading: 90}
		st.must(st.history.Write(ctx, st.newRouter(), naive.Move{ID: traveller, Fix: eastward}))
		if v, err := st.newRouter().GetVehicle(ctx, naive.GetQuery{Fleet: fleetName, ID: traveller}.Request()); err != nil ||
			v.ExpiresAt != v.Fix.Time+4000 {
			st.fail("the fix should hold for the old reach, 4 s: %+v: %v", v, err)
		}
		st.finish(installs, put)
	})
}
