package simulation

import (
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// These tests show that the checks can fail. Each has the network break one rule of the protocol.

func eachCounter(change func(*wire.Answer_Counters)) func(*world, cluster.Call, *wire.Reply) {
	return func(_ *world, _ cluster.Call, reply *wire.Reply) {
		for _, counters := range reply.GetAnswer().GetCounters() {
			change(counters)
		}
	}
}

var sabotages = []struct {
	name   string
	tamper func(*world, cluster.Call, *wire.Reply)
	// The random traffic must catch it, and so must the script, if there is one, with these words.
	script func(*stage)
	words  string
}{
	{
		name:   "forgotten counters read 0",
		tamper: eachCounter(func(c *wire.Answer_Counters) { c.Forgotten = 0 }),
		script: targetReadBeforeAdoptionAndSourceAfterForget, words: "the count is 3",
	},
	{
		name:   "adopted counters run one ahead",
		tamper: eachCounter(func(c *wire.Answer_Counters) { c.Adopted++ }),
		script: func(st *stage) {
			st.travel(st.s, st.o) // a shard has counters only for those it has dealt with
			st.await("the forgets", st.isAtRest)
			targetReadBeforeAdoptionAndSourceAfterRelease(st)
		},
		words: "the count is 3",
	},
	{
		name:   "no counters",
		tamper: eachCounter(func(c *wire.Answer_Counters) { c.Adopted, c.Forgotten = 0, 0 }),
		script: onlySourceAskedAfterAdoption, words: "the count is 2",
	},
	{
		name: "keys differ from shard to shard",
		tamper: func(_ *world, call cluster.Call, reply *wire.Reply) {
			for _, part := range reply.GetAnswer().GetParts() {
				for i := range part.Keys {
					part.Keys[i] += uint64(call.Group) << 32
				}
			}
		},
		script: sourceReadBeforeReleaseAndTargetAfterAdoption, words: "the count is 5",
	},
	{
		name: "a report is acknowledged at its release, before its adoption",
		tamper: func(_ *world, call cluster.Call, reply *wire.Reply) {
			if call.Command.GetWrite() != nil {
				reply.Handoffs = nil
			}
		},
		script: func(st *stage) {
			st.hold(func(x *exchange) bool { return x.Command.GetAdopt() != nil })
			st.travel(st.s)
			st.readEverything()
		},
		words: "too old",
	},
	{
		name: "a batch is forgotten before its adoption",
		tamper: func(_ *world, call cluster.Call, reply *wire.Reply) {
			if call.Read.GetAwaitAdoption() != nil {
				reply.Refusal = nil
			}
		},
	},
	{
		name: "a batch also reaches shards that it was not meant for",
		tamper: func(w *world, call cluster.Call, _ *wire.Reply) {
			for _, shard := range w.latest.Shards() {
				if adopt := call.Command.GetAdopt(); adopt != nil && shard != wire.GroupID(adopt.From) {
					w.group(shard).commit(canonical(call.Command))
				}
			}
		},
		script: func(st *stage) { st.travel(st.s) }, words: "is owned by shards",
	},
}

func TestSabotageIsCaught(t *testing.T) {
	for _, sabotage := range sabotages {
		t.Run(sabotage.name, func(t *testing.T) {
			begin := func(w *world) {
				w.tamper = func(call cluster.Call, reply *wire.Reply) { sabotage.tamper(w, call, reply) }
			}
			if sabotage.script != nil {
				err := newWorld(1).play(onStage(func(st *stage) {
					begin(st.world)
					sabotage.script(st)
				}))
				if err == nil || !strings.Contains(err.Error(), sabotage.words) {
					t.Errorf("the script should fail with %q, and ends with: %v", sabotage.words, err)
				}
			}
			for seed := uint64(1); seed <= trafficSeeds; seed++ {
				err := newWorld(seed).play(func(w *world) {
					w.newTraffic(trafficVehicles).run(func() {
						w.pickFaults()
						begin(w)
					})
				})
				if err != nil {
					t.Logf("seed %d: %.100v", seed, err)
					return
				}
			}
			t.Errorf("%d seeds of random traffic did not catch it", trafficSeeds)
		})
	}
}
