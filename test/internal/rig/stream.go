package rig

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Stream is a gateway's connection to the stream of reports. It rides out restarts of the server.
type Stream struct {
	cluster *Cluster
	conn    *nats.Conn
	js      jetstream.JetStream
}

func (c *Cluster) natsURL() string { return "nats://" + c.NATS.host.address(portRPC) }

// OpenStream connects to NATS.
func (c *Cluster) OpenStream() (*Stream, error) {
	conn, err := nats.Connect(c.natsURL(), nats.SetCustomDialer(c.network),
		nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(pollInterval))
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second))
	return &Stream{c, conn, js}, err
}

// Publish sends a message below reckon.reports until JetStream has stored it.
func (s *Stream) Publish(ctx context.Context, subject string, message []byte) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, 2*time.Second)
		_, err := s.js.Publish(attempt, "reckon.reports."+subject, message)
		cancel()
		if err == nil || !Pause(ctx, pollInterval) {
			return err
		}
	}
}

// Waiting counts the messages that no router has written yet.
func (s *Stream) Waiting(ctx context.Context) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	stream, err := s.js.Stream(ctx, "RECKON_REPORTS")
	if err != nil {
		return 0, err
	}
	waiting := stream.CachedInfo().State.Msgs
	// Reports move only this way, so in this order none is missed.
	held, err := s.js.Stream(ctx, "RECKON_HELD")
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return waiting, nil
	} else if err != nil {
		return 0, err
	}
	return waiting + held.CachedInfo().State.Msgs, nil
}

// AwaitEmpty returns once all messages have been acknowledged.
func (s *Stream) AwaitEmpty(ctx context.Context) error {
	return s.cluster.Await(ctx, func() error {
		waiting, err := s.Waiting(ctx)
		if waiting > 0 {
			return fmt.Errorf("%d messages are still in the stream", waiting)
		}
		return err
	})
}

// Close closes the connection.
func (s *Stream) Close() { s.conn.Close() }
