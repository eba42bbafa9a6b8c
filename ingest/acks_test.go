package ingest

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// overhear counts the messages that are published to a subject.
func overhear(t testing.TB, conn *nats.Conn, subject string) *atomic.Int64 {
	count := new(atomic.Int64)
	must(conn.Subscribe(subject, func(*nats.Msg) { count.Add(1) }))
	if err := conn.Flush(); err != nil {
		t.Fatal(err)
	}
	return count
}

// fill makes the stream, and leaves messages in it that no router has taken.
func fill(t testing.TB, b *broker, config ConsumerConfig, rounds int) *sender {
	_, stop := consume(t, b.connect(t), new(recorder), config)
	stop()
	s := b.sender(t)
	s.send(t, rounds)
	return s
}

func TestMessagesArePurgedOnlyFromLevel2(t *testing.T) {
	t.Parallel()
	const rounds = 200
	for _, level := range []wire.Level{1, 2} {
		b, cluster := embedded(t), newOutage(level)
		s := fill(t, b, ConsumerConfig{Partitions: 2}, rounds)
		acks, purges := overhear(t, s.js.Conn(), "$JS.ACK.>"), overhear(t, s.js.Conn(), "$JS.API.STREAM.PURGE.>")
		consume(t, b.connect(t), cluster, ConsumerConfig{})
		s.expectAllApplied(t, &cluster.recorder)
		if level == 1 {
			eventually(t, "each is acknowledged", func() bool { return acks.Load() == rounds*vehicles })
			if purges.Load() > 0 {
				t.Error("there was a purge at level 1")
			}
		} else {
			eventually(t, "a purge is heard", func() bool { return purges.Load() > 0 })
			if acks.Load() > rounds*vehicles-minPurge {
				t.Errorf("%d messages were acknowledged singly", acks.Load())
			}
		}
	}
}

func TestNoPurgeWhereItWouldLockTheStreamForLong(t *testing.T) {
	for name, c := range map[string]struct {
		stream jetstream.StreamState
		want   bool
	}{
		"few subjects":               {jetstream.StreamState{Msgs: 50_000, Bytes: 8 << 20, NumSubjects: 32}, true},
		"a subject for each message": {jetstream.StreamState{Msgs: 50_000, Bytes: 8 << 20, NumSubjects: 50_000}, true},
		"many subjects, repeated":    {jetstream.StreamState{Msgs: 50_000, Bytes: 8 << 20, NumSubjects: 10_000}, false},
		"a long backlog":             {jetstream.StreamState{Msgs: 5_000_000, Bytes: 800 << 20, NumSubjects: 32}, false},
	} {
		if got := purgePays(10_000, c.stream); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

// gated is a cluster in which one fleet's writes hang while it is closed.
type gated struct {
	*outage
	isClosed atomic.Bool
}

func (g *gated) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	if fleet == "slow" && g.isClosed.Load() {
		<-ctx.Done()
		return model.Outcome{}, ctx.Err()
	}
	return g.outage.Write(ctx, fleet, batch)
}

func TestAPurgeSparesWhatIsNotDoneAndOtherPartitions(t *testing.T) {
	t.Parallel()
	for _, replicas := range []int{1, 3} {
		t.Run(fmt.Sprint(replicas, " servers"), func(t *testing.T) {
			t.Parallel()
			b, config := new(broker), ConsumerConfig{Replicas: replicas, Partitions: 2}
			if replicas == 1 {
				b = embedded(t)
			} else {
				b.url = natstest.StartCluster(t, "")[0].URL
			}
			// One partition has a message that is not done at its start, or else in its middle; the other has none.
			s := fill(t, b, config, 0)
			cluster := &gated{outage: newOutage(2)}
			cluster.isClosed.Store(true)
			for round := range 2 {
				if round == 1 {
					s.send(t, 100)
				}
				must(s.js.Publish(t.Context(), reportPrefix+"slow", fmt.Appendf(nil, "id=v%d&lat=1&lon=2", round)))
				s.send(t, 100)
				_, stop := consume(t, b.connect(t), cluster, config, func(c *Consumer) { c.limits.patience = ackWait })
				eventually(t, "only that message is left", func() bool { return s.backlog(t) <= 1 && cluster.count() >= s.rounds*vehicles })
				stop()

				cluster.isClosed.Store(false)
				_, stop = consume(t, b.connect(t), cluster, config)
				cluster.await(t, 1, fmt.Sprint("slow/v", round))
				eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
				stop()
				cluster.isClosed.Store(true)
			}
			if got, want := cluster.count(), s.rounds*vehicles+2; got != want {
				t.Errorf("%d reports were applied in order; want %d", got, want)
			}
		})
	}
}

func TestARouterThatHasLostItsClaimPurgesNothing(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	s := fill(t, b, ConsumerConfig{Partitions: 1}, 1)
	c := NewConsumer(s.js.Conn(), new(recorder), ConsumerConfig{})
	a := acknowledger{partition: &partition{consumer: c, prefix: reportPrefix}, purgeSubject: "$JS.API.STREAM.PURGE." + reportStream}
	err := a.purge(t.Context(), doneMessage{reply: "$JS.ACK." + reportStream + ".deleted.1.1.1.1.0"}, vehicles)
	if left := s.backlog(t); err == nil || left != vehicles {
		t.Errorf("%d messages are left, and the error is %v", left, err)
	}
}
