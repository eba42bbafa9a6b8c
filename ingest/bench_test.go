package ingest

import (
	"context"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
)

// BenchmarkDrain empties a backlog of one JSON report a message: with the Consumer, and with a consumer that only
// acknowledges. Give it a fixed size, as in -benchtime 200000x.
func BenchmarkDrain(b *testing.B) {
	discard := writerFunc(func(context.Context, string, *model.Batch) (model.Outcome, error) { return model.Outcome{}, nil })
	backlog := func(b *testing.B) (*broker, *sender) {
		server := embedded(b)
		_, stop := consume(b, server.connect(b), discard, ConsumerConfig{})
		stop()
		s := server.sender(b)
		for _, c := range must(listClaims(b.Context(), s.stream(b))) {
			if err := s.stream(b).DeleteConsumer(b.Context(), c.name); err != nil {
				b.Fatal(err)
			}
		}
		for s.rounds*vehicles < b.N {
			s.send(b, 100)
		}
		b.ResetTimer()
		return server, s
	}
	b.Run("consumer", func(b *testing.B) {
		server, s := backlog(b)
		consume(b, server.connect(b), discard, ConsumerConfig{})
		eventually(b, "the stream is empty", func() bool { return s.backlog(b) == 0 })
	})
	b.Run("only-acks", func(b *testing.B) {
		server, s := backlog(b)
		js := must(jetstream.New(server.connect(b)))
		consumer := must(js.CreateConsumer(b.Context(), reportStream, jetstream.ConsumerConfig{
			Durable: "baseline", MaxAckPending: 4 * pullMessages,
		}))
		ack := func(msg jetstream.Msg) { _ = msg.Ack() } // A lost one shows as a stream that never empties.
		defer must(consumer.Consume(ack, jetstream.PullMaxMessages(pullMessages))).Stop()
		eventually(b, "the stream is empty", func() bool { return s.backlog(b) == 0 })
	})
}
