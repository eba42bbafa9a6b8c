package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// singles is how many messages of one report are timed.
const singles = 200_000

// overNATS measures batches, and then single reports beside a consumer that only acknowledges them.
func (r *reckon) overNATS(ctx context.Context, w *workload) error {
	var streams []jetstream.JetStream
	for range writeConnections {
		conn, err := nats.Connect(r.nats)
		if err != nil {
			return err
		}
		defer conn.Close()
		js, err := jetstream.New(conn)
		if err != nil {
			return err
		}
		streams = append(streams, js)
	}
	batches := writer{
		format: protobufFormat,
		send: func(ctx context.Context, connection int, req *request) error {
			_, err := streams[connection].Publish(ctx, subject("reckon.reports", connection), req.body)
			return err
		},
		flush: func(ctx context.Context) (time.Time, error) {
			err := drained(ctx, streams[0], "RECKON_REPORTS")
			return time.Now(), err
		},
	}
	if _, err := r.measureIngest(ctx, w, natsMeasure, batches, true); err != nil {
		return err
	}
	return r.singleReports(ctx, w, streams[0])
}

func subject(prefix string, n int) string { return prefix + "." + fleetName + "." + strconv.Itoa(n) }

// drained also waits for the reports that a router has moved aside because their write took long.
func drained(ctx context.Context, js jetstream.JetStream, name string) error {
	return until(ctx, func() error {
		for _, name := range []string{name, "RECKON_HELD"} {
			switch stream, err := js.Stream(ctx, name); {
			case name == "RECKON_HELD" && errors.Is(err, jetstream.ErrStreamNotFound):
			case err != nil:
				return err
			case stream.CachedInfo().State.Msgs > 0:
				return errors.New(name + " still has messages")
			}
		}
		return nil
	})
}

func (r *reckon) singleReports(ctx context.Context, w *workload, js jetstream.JetStream) error {
	requests := w.prepare(1, format{pack: func([]report) []byte { return nil }})
	requests = requests[:min(len(requests), singles/batchSize)]
	var messages [][]byte
	now := time.Now().UnixMilli()
	for i := range requests {
		requests[i].sentAt = now
		for _, v := range requests[i].reports {
			messages = append(messages, fmt.Appendf(nil, `{"id":%q,"time":%d,"lat":%.7f,"lon":%.7f,"speed":%.2f,"heading":%.2f}`,
				v.id, now, v.fix.Lat, v.fix.Lon, v.fix.Speed, v.fix.Heading))
		}
	}
	w.note(requests)
	var rate float64
	err := r.profiled(ctx, singleMeasure, func() (err error) {
		rate, err = publishAll(ctx, js, "reckon.reports", "RECKON_REPORTS", messages)
		return err
	})
	if err != nil {
		return err
	}
	r.bench.results.add(r.name, singleMeasure, rate)

	stop, err := ackOnly(ctx, js)
	if err != nil {
		return err
	}
	defer stop()
	rate, err = publishAll(ctx, js, "bench", "BENCH", messages)
	if err == nil {
		r.bench.results.add(r.name, ackOnlyMeasure, rate)
	}
	return err
}

// publishAll returns the messages a second, from the first publish to the last acknowledgement by the consumer.
func publishAll(ctx context.Context, js jetstream.JetStream, prefix, stream string, messages [][]byte) (float64, error) {
	began := time.Now()
	for i, message := range messages {
		if _, err := js.PublishAsync(subject(prefix, i%writeConnections), message, jetstream.WithStallWait(time.Minute)); err != nil {
			return 0, err
		}
	}
	<-js.PublishAsyncComplete()
	err := drained(ctx, js, stream)
	return float64(len(messages)) / time.Since(began).Seconds(), err
}

// ackOnly starts a durable consumer of a work queue on the same server.
func ackOnly(ctx context.Context, js jetstream.JetStream) (stop func(), err error) {
	stream, err := js.CreateStream(
		ctx, jetstream.StreamConfig{Name: "BENCH", Subjects: []string{"bench.>"}, Retention: jetstream.WorkQueuePolicy},
	)
	if err != nil {
		return nil, err
	}
	consumer, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{Durable: "acks", MaxAckPending: 1 << 16})
	if err != nil {
		return nil, err
	}
	consuming, err := consumer.Consume(func(m jetstream.Msg) { _ = m.Ack() }, jetstream.PullMaxMessages(4096))
	if err != nil {
		return nil, err
	}
	return consuming.Stop, nil
}
