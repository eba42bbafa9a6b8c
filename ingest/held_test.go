package ingest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// outage is a cluster that cannot write some vehicles, and answers as a router does.
type outage struct {
	recorder
	level atomic.Uint32
	// stuck holds the beginnings of their names, each a fleet, a slash and an id.
	stuck atomic.Pointer[[]string]
	// refusals counts the reports that it has not written.
	refusals atomic.Int64
}

func newOutage(level wire.Level, stuck ...string) *outage {
	o := new(outage)
	o.level.Store(uint32(level))
	o.set(stuck...)
	return o
}

func (o *outage) set(stuck ...string)      { o.stuck.Store(&stuck) }
func (o *outage) ClusterLevel() wire.Level { return wire.Level(o.level.Load()) }

func (o *outage) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	written, partial := model.Batch{Rejected: batch.Rejected}, model.PartialWrite{Err: model.Errorf(model.Unavailable, "no majority")}
	stuck := *o.stuck.Load()
reports:
	for i, r := range batch.Reports {
		for _, prefix := range stuck {
			if strings.HasPrefix(fleet+"/"+string(r.ID), prefix) {
				partial.Unwritten = append(partial.Unwritten, int32(i))
				continue reports
			}
		}
		written.Reports = append(written.Reports, r)
	}
	partial.Outcome, _ = o.recorder.Write(ctx, fleet, &written)
	if len(partial.Unwritten) == 0 {
		return partial.Outcome, nil
	}
	o.refusals.Add(int64(len(partial.Unwritten)))
	return model.Outcome{}, &partial
}

func impatient(c *Consumer) {
	c.limits.patience, c.limits.stall = 100*time.Millisecond, 100*time.Millisecond
}

// sendTogether publishes rounds in which one message has a report of each of some vehicles.
func (s *sender) sendTogether(t testing.TB, fleet string, rounds int, ids ...string) {
	t.Helper()
	for range rounds {
		s.rounds++
		var body []byte
		for _, id := range ids {
			body = fmt.Appendf(body, `{"id":%q,"lat":1,"lon":2,"time":%d}`+"\n", id, 1746100800+s.rounds)
		}
		must(s.js.Publish(t.Context(), reportPrefix+fleet, body))
	}
}

func (s *sender) held(t testing.TB) jetstream.StreamState {
	return must(s.js.Stream(t.Context(), heldStream)).CachedInfo().State
}

func (o *outage) await(t testing.TB, reports int, vehicles ...string) {
	t.Helper()
	for _, vehicle := range vehicles {
		eventually(t, fmt.Sprint(vehicle, " has ", reports, " reports in order"), func() bool { return len(o.of(vehicle)) == reports })
	}
}

func (s *sender) awaitNothingWaits(t testing.TB) {
	t.Helper()
	eventually(t, "both streams are empty", func() bool { return s.backlog(t) == 0 && s.held(t).Msgs == 0 })
}

func TestAStuckShardHoldsUpOnlyItsOwnVehicles(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		cluster := newOutage(2, "f/a", "f/b", "full/")
		// The stream could not hold a fifth of what waits.
		config := ConsumerConfig{MaxBytes: 16 << 10}
		c, stop := consume(t, b.connect(t), cluster, config, impatient)
		s := b.sender(t)
		for range 15 {
			s.sendTogether(t, "f", 20, "a", "b", "c")
			s.sendTogether(t, "full", 20, "a")
			s.sendTogether(t, "other", 20, "a")
			eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
		}
		cluster.await(t, 300, "f/c", "other/a")
		eventually(t, "it says so", func() bool { return c.HeldUp() == HeldUp{Fleets: 2} && c.Lag() > 0 && c.Ready() == nil })

		// The next router knows who is held. One shard comes back, and its vehicle does not wait for the other's.
		stop()
		cluster.set("f/b", "full/")
		s.sendTogether(t, "f", 20, "a", "b", "c")
		c, _ = consume(t, b.connect(t), cluster, config, impatient)
		cluster.await(t, 320, "f/a", "f/c")

		cluster.set()
		s.sendTogether(t, "f", 20, "a", "b", "c")
		s.awaitNothingWaits(t)
		cluster.await(t, 340, "f/a", "f/b", "f/c")
		cluster.await(t, 300, "full/a")
		eventually(t, "nothing is held up", func() bool { return c.HeldUp() == HeldUp{} && c.heldVehicles.Load() == 0 })
	})
}

type hanging struct{ *outage }

func (h hanging) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	if fleet == "slow" {
		<-ctx.Done()
		return model.Outcome{}, ctx.Err()
	}
	return h.outage.Write(ctx, fleet, batch)
}

func TestAFleetWhoseWritesHangGivesUpTheWindow(t *testing.T) {
	t.Parallel()
	b, cluster := configured(t, "limits {max_ack_pending: 10}", ""), newOutage(2)
	consume(t, b.connect(t), hanging{cluster}, ConsumerConfig{Partitions: 1}, impatient)
	s := b.sender(t)
	s.sendTogether(t, "slow", 100, "a")
	s.sendTogether(t, "quiet", 1, "a")
	cluster.await(t, 1, "quiet/a")
}

func TestAtLevel1NothingLeavesTheStreamUnwritten(t *testing.T) {
	t.Parallel()
	b, cluster := configured(t, "limits {max_ack_pending: 50}", ""), newOutage(1, "f/a")
	c, _ := consume(t, b.connect(t), cluster, ConsumerConfig{Partitions: 1}, impatient)
	s := b.sender(t)
	s.sendTogether(t, "f", 20, "a")
	s.sendTogether(t, "other", 20, "a")
	cluster.await(t, 20, "other/a")

	s.sendTogether(t, "f", 40, "a")
	s.sendTogether(t, "other", 20, "a")
	eventually(t, "it is not ready", func() bool { return errors.Is(c.Ready(), errStalled) })
	if _, err := s.js.Stream(t.Context(), heldStream); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("looking for the stream of held reports: %v", err)
	}
	if got, heldUp := s.backlog(t), c.HeldUp(); got != 80 || heldUp != (HeldUp{Fleets: 1, Partitions: 1}) {
		t.Errorf("%d messages wait, with %+v; want 80", got, heldUp)
	}

	cluster.level.Store(2)
	cluster.await(t, 40, "other/a")
	eventually(t, "it is ready", func() bool { return c.Ready() == nil })
	cluster.set()
	cluster.await(t, 60, "f/a")
}

func TestWhatAFullHeldStreamRefusesWaitsInPlace(t *testing.T) {
	t.Parallel()
	b, cluster := embedded(t), newOutage(2, "f/a")
	s := b.sender(t)
	must(s.js.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: heldStream, Subjects: []string{heldPrefix + ">"}, Discard: jetstream.DiscardNew, MaxMsgs: 2,
	}))
	consume(t, b.connect(t), cluster, ConsumerConfig{}, impatient)
	for i := range 3 {
		eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
		s.sendTogether(t, "f", 1, "a", "b")
		cluster.await(t, i+1, "f/b")
	}
	s.sendTogether(t, "f", 10, "a", "b")
	if got := s.backlog(t); got != 11 {
		t.Errorf("%d messages wait; want 11", got)
	}
	cluster.set()
	s.awaitNothingWaits(t)
	cluster.await(t, 13, "f/a", "f/b")
}

func TestMemoryAndRetriesDoNotGrowWithWhatWaits(t *testing.T) {
	t.Parallel()
	b, cluster := embedded(t), newOutage(2, "f/")
	c, _ := consume(t, b.connect(t), cluster, ConsumerConfig{}, impatient, func(c *Consumer) { c.limits.heldVehicles = 10 })
	s := b.sender(t)
	var ids []string
	for i := range 100 {
		ids = append(ids, fmt.Sprint("v", i))
	}
	const rounds = 5 * fewestChunks
	for range rounds {
		s.sendTogether(t, "f", 1, ids...)
		eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
	}
	if got := c.heldVehicles.Load(); got != 11 {
		t.Errorf("the index has %d entries; want 10, and one for all others", got)
	}
	before := cluster.refusals.Load()
	eventually(t, "a pass has run", func() bool { return cluster.refusals.Load() > before })
	if tried := cluster.refusals.Load() - before; tried >= int64(rounds*len(ids)) {
		t.Errorf("a pass tried all %d reports", tried)
	}
	cluster.set()
	s.awaitNothingWaits(t)
	if got := cluster.count(); got != rounds*len(ids) {
		t.Errorf("%d reports were applied in order; want %d", got, rounds*len(ids))
	}
}

func TestOrderSurvivesOutagesAndTakeoversAtRandom(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		random, cluster := rand.New(rand.NewPCG(1, 2)), newOutage(2)
		hasty := func(c *Consumer) { c.limits.patience, c.limits.heldVehicles = 5*time.Millisecond, 6 }
		conn := b.connect(t)
		consume(t, conn, cluster, ConsumerConfig{}, hasty)
		s := b.sender(t)
		for step := range 120 {
			var stuck []string
			for v := range vehicles {
				if random.IntN(3) == 0 {
					stuck = append(stuck, fmt.Sprintf("f%d/v%d", v%2, v))
				}
			}
			cluster.set(stuck...)
			s.send(t, 1+random.IntN(5))
			if step%40 == 20 {
				conn.Close()
				conn = b.connect(t)
				consume(t, conn, cluster, ConsumerConfig{}, hasty)
			} else if step%3 == 0 {
				eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
			}
		}
		cluster.set()
		s.awaitNothingWaits(t)
		s.expectAllApplied(t, &cluster.recorder)
		if s.held(t).LastSeq == 0 {
			t.Error("nothing was held")
		}
	})
}

// A router that has been cut off may still store a chunk, of messages that its successor has too.
func TestAChunkOfADeposedRouterOvertakesNothing(t *testing.T) {
	t.Parallel()
	b, cluster := embedded(t), newOutage(2, "f/a")
	consume(t, b.connect(t), cluster, ConsumerConfig{Partitions: 1}, impatient)
	s := b.sender(t)
	s.sendTogether(t, "f", 1, "a")
	eventually(t, "it is held", func() bool { return s.backlog(t) == 0 })
	var copies []model.Report
	for round := range int64(2) {
		copies = append(copies, model.Report{ID: []byte("a"), Lat: 1, Lon: 2, Time: (1746100802 + round) * 1e9})
	}
	stray, _ := encodeChunk("deposed", copies, func(int32) origin { return origin{} }, maxChunkBytes)
	must(s.js.Publish(t.Context(), heldPrefix+"0.f", stray))
	s.sendTogether(t, "f", 3, "a")
	cluster.set()
	s.awaitNothingWaits(t)
	cluster.await(t, 4, "f/a")
}
