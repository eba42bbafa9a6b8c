package events

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func startSender(t *testing.T, config Config) (*sender, *Stream, *natsio.Server) {
	server := must(natsio.Embed(natsio.EmbedConfig{Dir: t.TempDir()}))
	t.Cleanup(server.Close)
	conn := must(server.Connect())
	t.Cleanup(conn.Close)
	return must(newSender(conn)), must(NewStream(conn, config)), server
}

func waveOf(n int) (events []*model.Event) {
	for i := range n {
		events = append(events, &model.Event{ID: fmt.Sprint(i), Type: model.Enter, Fleet: "f", Vehicle: fmt.Sprint(i), Seq: 1})
	}
	return events
}

func TestABatchIsStoredOnceHoweverOftenItIsSent(t *testing.T) {
	s, stream, _ := startSender(t, Config{})
	if err := s.store(t.Context(), waveOf(3)); !errors.Is(err, jetstream.ErrNoStreamResponse) {
		t.Fatalf("without a stream: %v", err)
	}
	must(stream.open(t.Context()))
	for _, n := range []int{1000, 1000, 2000} {
		err := s.store(t.Context(), waveOf(n))
		if stored := must(stream.open(t.Context())).CachedInfo().State.Msgs; err != nil || stored != uint64(n) {
			t.Fatalf("%d of %d events are stored: %v", stored, n, err)
		}
	}
}

func TestABatchFailsIfTheStreamRefusesPartOfIt(t *testing.T) {
	s, stream, _ := startSender(t, Config{MaxBytes: 4096})
	must(stream.open(t.Context()))
	if err := s.store(t.Context(), waveOf(100)); err == nil || !strings.Contains(err.Error(), "maximum bytes") {
		t.Errorf("got %v", err)
	}
}

func TestABatchWaitsForEveryAcknowledgementOfItsOwn(t *testing.T) {
	s, _, server := startSender(t, Config{})
	heard := must(s.conn.SubscribeSync(subjectPrefix + ">"))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	outcome := make(chan error)
	send := func(ctx context.Context, n int) (message *nats.Msg) {
		go func() { outcome <- s.store(ctx, waveOf(n)) }()
		for range n {
			message = must(heard.NextMsgWithContext(ctx))
		}
		return message
	}
	const stored = `{"stream":"RECKON_EVENTS","seq":1}`
	answer := func(to *nats.Msg, texts ...string) {
		for _, text := range texts {
			must(0, to.Respond([]byte(text)))
		}
	}
	abandoned := send(ctx, 2)
	cancel()
	if err := <-outcome; !errors.Is(err, context.Canceled) {
		t.Fatalf("an abandoned batch: %v", err)
	}

	message := send(t.Context(), 2)
	answer(abandoned, stored, stored)
	answer(message, "+ACK", "", `{"stream":"RECKON_EVENTS_2","seq":1}`, stored,
		`{"stream":"RECKON_EVENTS","error":{"code":503,"description":"the second was refused"}}`)
	if err := <-outcome; err == nil || !strings.Contains(err.Error(), "the second was refused") {
		t.Errorf("a batch with one of two acknowledgements: %v", err)
	}

	answer(send(t.Context(), 2), stored, `{"seq": 2, "stream": "RECKON_EVENTS"}`)
	if err := <-outcome; err != nil {
		t.Errorf("a batch with both: %v", err)
	}

	send(t.Context(), 1)
	server.Close()
	if err := <-outcome; !errors.Is(err, nats.ErrDisconnected) {
		t.Errorf("a batch whose server has gone: %v", err)
	}
}
