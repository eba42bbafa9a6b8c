package ingest

import (
	"context"
	"encoding/json"
	"net"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

func TestFailedWritesAreRetriedInPlaceAndNotAcknowledged(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		var cluster recorder
		var failures atomic.Int32
		var healed atomic.Bool
		flaky := writerFunc(func(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
			if !healed.Load() {
				codes := []model.Code{model.Unavailable, model.Overloaded, model.Internal}
				return model.Outcome{}, model.Errorf(codes[failures.Add(1)%3], "not now")
			}
			return cluster.Write(ctx, fleet, batch)
		})
		c, _ := consume(t, b.connect(t), flaky, ConsumerConfig{})
		s := b.sender(t)
		s.send(t, 50)
		eventually(t, "all wait through several failures", func() bool { return failures.Load() > 5 && c.Lag() == 50*vehicles })
		healed.Store(true)
		s.send(t, 50)
		s.expectAllApplied(t, &cluster)
	})
}

// stuck is a writer that never finishes. entered reports whether it has been called.
func stuck() (w model.Writer, entered func() bool) {
	var called atomic.Bool
	return writerFunc(func(ctx context.Context, _ string, _ *model.Batch) (model.Outcome, error) {
		called.Store(true)
		<-ctx.Done()
		return model.Outcome{}, ctx.Err()
	}), called.Load
}

func TestASuccessorStartsWithWhatADeadRouterHadNotAcknowledged(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		conn := b.connect(t)
		w, entered := stuck()
		consume(t, conn, w, ConsumerConfig{})
		s := b.sender(t)
		s.send(t, 20)
		eventually(t, "the first router is writing", entered)
		var cluster recorder
		consume(t, b.connect(t), &cluster, ConsumerConfig{})
		conn.Close()
		s.send(t, 20)
		s.expectAllApplied(t, &cluster)
	})
}

func TestARouterThatIsConnectedButSilentIsReplaced(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	w, _ := stuck()
	frozen, stop := consume(t, b.connect(t), w, ConsumerConfig{})
	stop()
	conn := b.connect(t)
	must(conn.SubscribeSync(routerPrefix + frozen.id))
	s := b.sender(t)
	s.send(t, 5)
	var cluster recorder
	consume(t, conn, &cluster, ConsumerConfig{})
	s.expectAllApplied(t, &cluster)
}

func TestARouterThatCannotWriteGivesWay(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	cutOff, _ := consume(t, b.connect(t), writerFunc(func(context.Context, string, *model.Batch) (model.Outcome, error) {
		return model.Outcome{}, model.Errorf(model.Unavailable, "no node answers")
	}), ConsumerConfig{})
	cutOff.failingUntil.Store(time.Now().Add(time.Hour).UnixNano())
	s := b.sender(t)
	s.send(t, 5)
	var cluster recorder
	consume(t, b.connect(t), &cluster, ConsumerConfig{})
	s.expectAllApplied(t, &cluster)
}

func TestRoutersShareThePartitionsWithoutDisorder(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	var cluster recorder
	consume(t, b.connect(t), &cluster, ConsumerConfig{})
	second, _ := consume(t, b.connect(t), &cluster, ConsumerConfig{})
	s := b.sender(t)
	eventually(t, "the second router has half", func() bool {
		s.send(t, 1)
		held := 0
		for _, c := range must(listClaims(t.Context(), s.stream(t))) {
			if c.router == second.id {
				held++
			}
		}
		return held == defaultPartitions/2
	})
	s.send(t, 10)
	s.expectAllApplied(t, &cluster)
}

func TestItOutlastsARestartAndDeletions(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		var cluster recorder
		consume(t, b.connect(t), &cluster, ConsumerConfig{})
		s := b.sender(t)
		s.send(t, 20)
		s.expectAllApplied(t, &cluster)

		for _, c := range must(listClaims(t.Context(), s.stream(t))) {
			if err := s.stream(t).DeleteConsumer(t.Context(), c.name); err != nil {
				t.Fatal(err)
			}
			s.send(t, 5)
		}
		s.expectAllApplied(t, &cluster)

		if err := s.js.DeleteStream(t.Context(), reportStream); err != nil {
			t.Fatal(err)
		}
		// A stream can be looked up a moment before it takes messages. The claim comes after both.
		eventually(t, "the stream is back and claimed", func() bool {
			stream, err := s.js.Stream(t.Context(), reportStream)
			return err == nil && stream.CachedInfo().State.Consumers > 0
		})
		s.send(t, 20)
		s.expectAllApplied(t, &cluster)

		b.stop()
		b.start()
		s.js = b.sender(t).js
		s.send(t, 20)
		s.expectAllApplied(t, &cluster)
	})
}

func TestRejectionsArePublishedAndBlockNothing(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		var cluster recorder
		consume(t, b.connect(t), writerFunc(func(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
			if fleet == "extra" {
				return model.Outcome{}, model.Errorf(model.Invalid, "too many fleets")
			}
			return cluster.Write(ctx, fleet, batch)
		}), ConsumerConfig{})
		s := b.sender(t)
		notices := must(s.js.Conn().SubscribeSync("reckon.rejected.>"))
		for _, c := range []struct {
			subject, body, fleet string
			want                 notice
		}{
			{"f.a", "id,lat,lon\na,1,2\nb,91,2", "f", notice{Record: 2, ID: "b", Cause: model.BadPosition}},
			{"f", "garbage", "f", notice{Excerpt: "garbage", Cause: model.Malformed}},
			{"f", "", "f", notice{Cause: model.Malformed}},
			{"extra", "id=a&lat=1&lon=2", "extra", notice{Excerpt: "id=a&lat=1&lon=2", Cause: refused}},
			{"f$", "{}", "_", notice{Excerpt: "{}", Cause: refused}},
		} {
			c.want.Subject, c.want.Rejected = reportPrefix+c.subject, 1
			c.want.Sequence = must(s.js.Publish(t.Context(), c.want.Subject, []byte(c.body))).Sequence
			msg := must(notices.NextMsg(2 * time.Minute))
			var got notice
			err := json.Unmarshal(msg.Data, &got)
			c.want.Reason = got.Reason
			if err != nil || got != c.want || got.Reason == "" || msg.Subject != rejectedPrefix+c.fleet {
				t.Errorf("%s: %s; want %+v", msg.Subject, msg.Data, c.want)
			}
		}
		eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
		if len(cluster.of("f/a")) != 1 {
			t.Error("the good row was not written")
		}
	})
}

func TestAMessageGetsItsTimeIDAndOptionsFromNATS(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	w, _ := stuck()
	_, stop := consume(t, b.connect(t), w, ConsumerConfig{})
	s := b.sender(t)
	published := must(s.js.PublishMsg(t.Context(), &nats.Msg{
		Subject: "reckon.reports.f.van7",
		Header:  nats.Header{"reckon-params": {"speed_unit=km/h"}},
		Data:    []byte(`{"lat":1,"lon":2,"speed":36}`),
	}))
	stored := must(s.stream(t).GetMsg(t.Context(), published.Sequence)).Time.UnixNano()
	stop()

	var cluster recorder
	consume(t, b.connect(t), &cluster, ConsumerConfig{})
	eventually(t, "it is written", func() bool { return cluster.count() == 1 })
	if r := cluster.of("f/van7"); len(r) != 1 || r[0].Time != stored || !r[0].HasTime || !r[0].Stamped || r[0].Speed != 10 {
		t.Errorf("got %+v; want it stamped %d, at 10 m/s", r, stored)
	}
}

func TestMessagesLargerThanAPull(t *testing.T) {
	onEachServer(t, func(t *testing.T, b *broker) {
		var cluster recorder
		consume(t, b.connect(t), &cluster, ConsumerConfig{})
		s := b.sender(t)
		padding := strings.Repeat(" ", min(pullBytes, int(s.js.Conn().MaxPayload())-100))
		for _, id := range "abcde" {
			must(s.js.Publish(t.Context(), "reckon.reports.f", []byte(`{"id":"`+string(id)+`","lat":1,"lon":2}`+padding)))
		}
		eventually(t, "all are written", func() bool { return cluster.count() == 5 })
	})
}

func TestAFullStreamRefusesNewMessagesAndKeepsTheOld(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	w, _ := stuck()
	_, stop := consume(t, b.connect(t), w, ConsumerConfig{MaxBytes: 64 << 10})
	s := b.sender(t)
	s.send(t, 10)
	_, err := s.js.Publish(t.Context(), "reckon.reports.f", make([]byte, 60<<10))
	if err == nil || !strings.Contains(err.Error(), "maximum bytes") {
		t.Fatalf("publishing past the limit: %v", err)
	}
	stop()
	var cluster recorder
	consume(t, b.connect(t), &cluster, ConsumerConfig{})
	s.expectAllApplied(t, &cluster)
}

func TestMQTT(t *testing.T) {
	t.Parallel()
	program, err := exec.LookPath("mosquitto_pub") //nolint:misspell // That is its name.
	if err != nil {
		t.Skip(err)
	}
	server := must(natsio.Embed(natsio.EmbedConfig{Dir: t.TempDir(), MQTTListen: "127.0.0.1:0", Token: "secret"}))
	t.Cleanup(server.Close)
	conn := must(server.Connect())
	t.Cleanup(conn.Close)
	var cluster recorder
	consume(t, conn, &cluster, ConsumerConfig{})

	host, port, _ := net.SplitHostPort(server.MQTTAddr())
	publish := func(password, qos, topic string) error {
		return exec.Command(program, "-h", host, "-p", port, "-u", "any", "-P", password, "-q", qos,
			"-t", "reckon/reports/f/"+topic, "-m", `{"_type":"location","tst":1746100800,"lat":1,"lon":2}`).Run()
	}
	for qos, topic := range map[string]string{"0": "ada/phone", "1": "bob/tab.2", "2": "van7"} {
		if err := publish("secret", qos, topic); err != nil {
			t.Fatal(err)
		}
		eventually(t, topic+" is written", func() bool { return len(cluster.of("f/"+topic)) == 1 })
	}
	if publish("wrong", "1", "eve") == nil {
		t.Error("a wrong password was taken")
	}
}
