package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

// One pull asks for this much, and so bounds what a partition holds in memory to about twice that.
const (
	pullMessages = 4096
	pullBytes    = 2 << 20
	pullExpiry   = 2 * time.Second
	// pullGrace is how long past its expiry a pull may go unanswered.
	pullGrace = 10 * time.Second
)

// session consumes one partition under one claim. It ends as soon as a message may have been lost or reordered, and the
// next claim starts again from the oldest message that is not acknowledged.
//
// It sends its own pull requests, because the client library hides lost deliveries and passes messages on one by one.
type session struct {
	conn   *nats.Conn
	name   string
	cancel context.CancelFunc
	done   chan struct{}

	pullSubject string
	inbox       string
	arrivals    chan *nats.Msg // has room for a whole pull and the statuses around it
	reconnects  uint64
	// delivered counts the messages so far.
	delivered uint64
	pull      pull
}

// pull is what remains of the request that is under way. It is over when either count is used up.
type pull struct {
	messages, bytes int
	// oversized says that the last one ended, empty, before a message larger than pullBytes.
	oversized bool
}

func (p pull) isOver() bool { return p.messages <= 0 || p.bytes <= 0 }

// delivery is a message with its place in the stream.
type delivery struct {
	msg      *nats.Msg
	sequence uint64
	stored   int64 // Unix nanoseconds
}

func (c *Consumer) startSession(name, prefix string) *session {
	ctx, cancel := context.WithCancel(context.Background())
	s := &session{
		conn: c.conn, name: name, cancel: cancel, done: make(chan struct{}),
		pullSubject: natsio.APIPrefix(c.config.Domain) + "CONSUMER.MSG.NEXT." + reportStream + "." + name,
		inbox:       c.conn.NewInbox(), arrivals: make(chan *nats.Msg, pullMessages+8), reconnects: c.conn.Stats().Reconnects,
	}
	c.running.Go(func() {
		defer close(s.done)
		defer cancel()
		if err := s.run(ctx, &committer{consumer: c, prefix: prefix}); ctx.Err() == nil {
			c.log.Info("released a partition of the reports", "consumer", name, "cause", err)
		}
	})
	return s
}

func (s *session) run(ctx context.Context, commits *committer) error {
	subscription, err := s.conn.ChanSubscribe(s.inbox, s.arrivals)
	if err != nil {
		return err
	}
	defer subscription.Unsubscribe() //nolint:errcheck // It fails only on a closed connection, which has no subscriptions.
	var waiting []delivery
	for ctx.Err() == nil {
		waiting, err = s.gather(ctx, waiting[:0])
		if err != nil {
			return err
		}
		// The next messages arrive while these are written.
		if err := s.keepPulling(); err != nil {
			return err
		}
		if err := commits.commit(ctx, waiting); err != nil {
			return err
		}
		clear(waiting)
	}
	return ctx.Err()
}

// gather waits for a message, and returns it with all that have arrived.
func (s *session) gather(ctx context.Context, waiting []delivery) ([]delivery, error) {
	for len(waiting) == 0 || len(s.arrivals) > 0 {
		msg, err := s.await(ctx)
		if err != nil {
			return nil, err
		}
		if msg.Reply == "" {
			err = s.endPull(msg.Header)
		} else {
			var next delivery
			next, err = s.admit(msg)
			waiting = append(waiting, next)
		}
		if err != nil {
			return nil, err
		}
	}
	return waiting, nil
}

func (s *session) await(ctx context.Context) (*nats.Msg, error) {
	if len(s.arrivals) > 0 {
		return <-s.arrivals, nil
	}
	if err := s.keepPulling(); err != nil {
		return nil, err
	}
	for range (pullExpiry + pullGrace) / reconcileInterval {
		select {
		case msg := <-s.arrivals:
			return msg, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(reconcileInterval):
		}
		if s.conn.Stats().Reconnects != s.reconnects {
			return nil, errors.New("the connection was lost, perhaps with messages")
		}
	}
	return nil, errors.New("the server did not answer a pull")
}

func (s *session) keepPulling() error {
	if !s.pull.isOver() {
		return nil
	}
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, pullMessages, pullBytes, pullExpiry)
	next := pull{messages: pullMessages, bytes: pullBytes}
	if s.pull.oversized {
		request, next.messages = fmt.Appendf(nil, `{"batch":1,"expires":%d}`, pullExpiry), 1
	}
	s.pull = next
	return s.conn.PublishRequest(s.pullSubject, s.inbox, request)
}

// endPull reads the status with which the server ends a pull.
func (s *session) endPull(status nats.Header) error {
	switch code, description := status.Get("Status"), status.Get("Description"); {
	case description == "Batch Completed": // The count of its messages has ended it already.
	case code == "408":
		s.pull = pull{}
	case description == "Message Size Exceeds MaxBytes":
		s.pull = pull{oversized: s.pull.messages == pullMessages}
	default:
		return fmt.Errorf("the server ended a pull with %s %s", code, description)
	}
	return nil
}

// admit checks that a message is the next, and new.
func (s *session) admit(msg *nats.Msg) (delivery, error) {
	s.delivered++
	s.pull.messages--
	s.pull.bytes -= msg.Size()
	meta, err := msg.Metadata()
	switch {
	case err != nil:
		return delivery{}, err
	case meta.Sequence.Consumer != s.delivered || meta.NumDelivered != 1:
		return delivery{}, errors.New("a message or its acknowledgement was lost on the way")
	}
	return delivery{msg, meta.Sequence.Stream, meta.Timestamp.UnixNano()}, nil
}
