package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

// One pull asks for this much.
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
	conn      *nats.Conn
	name      string
	partition *partition
	cancel    context.CancelFunc
	done      chan struct{}

	pullSubject string
	// maxBatch is how many messages a pull asks for. A server's max_request_batch may lower it.
	maxBatch   int
	inbox      string
	arrivals   chan *nats.Msg // has room for a whole pull and the statuses around it
	reconnects uint64
	// delivered counts the messages so far.
	delivered uint64
	pull      pull
	// silence counts the ticks since a pull was sent or answered.
	silence int
}

// pull is what remains of the request that is under way. It is over when either count is used up.
type pull struct {
	messages, bytes int
	// oversized says that the last one ended, empty, before a message larger than pullBytes.
	oversized bool
}

func (p pull) isOver() bool { return p.messages <= 0 || p.bytes <= 0 }

// startSession consumes under a claim, given as the server has configured it.
func (c *Consumer) startSession(number int, prefix string, claim jetstream.ConsumerConfig) *session {
	ctx, fail := context.WithCancelCause(context.Background())
	api := natsio.APIPrefix(c.config.Domain)
	p := &partition{
		consumer: c, prefix: prefix, fail: fail, lanes: map[string]*lane{},
		maxMessages: min(windowMessages, claim.MaxAckPending),
		held:        heldLog{conn: c.conn, api: api, prefix: heldPrefix + strconv.Itoa(number) + ".", claim: claim.Durable},
		freed:       make(chan struct{}, 1), large: make(slots, 1), replays: make(slots, replaysAtOnce),
	}
	p.acks = acknowledger{
		partition: p, purgeSubject: api + "STREAM.PURGE." + reportStream, wake: make(chan struct{}, 1),
		reconnects: c.conn.Stats().Reconnects, isOff: claim.MaxAckPending < maxAckPending,
	}
	s := &session{
		conn: c.conn, name: claim.Durable, partition: p, cancel: func() { fail(nil) }, done: make(chan struct{}),
		pullSubject: api + "CONSUMER.MSG.NEXT." + reportStream + "." + claim.Durable,
		maxBatch:    min(pullMessages, cmp.Or(claim.MaxRequestBatch, pullMessages)),
		inbox:       c.conn.NewInbox(), arrivals: make(chan *nats.Msg, pullMessages+8), reconnects: c.conn.Stats().Reconnects,
	}
	c.running.Go(func() {
		defer close(s.done)
		fail(s.run(ctx))
		p.tasks.Wait()
		p.forgetHeld()
		_ = p.acks.ackEach(p.acks.done) // If that fails, the successor writes them again.
		if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
			c.log.Info("released a partition of the reports", "consumer", s.name, "cause", cause)
		}
	})
	return s
}

func (s *session) run(ctx context.Context) error {
	if err := s.partition.resumeHeld(ctx); err != nil {
		return err
	}
	subscription, err := s.conn.ChanSubscribe(s.inbox, s.arrivals)
	if err != nil {
		return err
	}
	defer subscription.Unsubscribe() //nolint:errcheck // It fails only on a closed connection, which has no subscriptions.
	s.partition.start(func() error { return s.partition.acks.run(ctx) })
	ticker := time.NewTicker(reconcileInterval)
	defer ticker.Stop()
	var arrived []delivery
	for err == nil {
		if err := s.keepPulling(); err != nil {
			return err
		}
		select {
		case msg := <-s.arrivals:
			arrived, err = s.gather(msg, arrived[:0])
			if err == nil {
				s.partition.dispatch(ctx, arrived)
			}
			clear(arrived)
		case <-s.partition.freed:
		case <-ticker.C:
			err = s.checkConnection()
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// gather appends a message, and all that have arrived behind it.
func (s *session) gather(msg *nats.Msg, arrived []delivery) (_ []delivery, err error) {
	s.silence = 0
	for ; ; msg = <-s.arrivals {
		if msg.Reply == "" {
			err = s.endPull(msg.Header)
		} else {
			var next delivery
			next, err = s.admit(msg)
			arrived = append(arrived, next)
		}
		if err != nil || len(s.arrivals) == 0 {
			return arrived, err
		}
	}
}

func (s *session) checkConnection() error {
	s.silence++
	switch {
	case s.conn.Stats().Reconnects != s.reconnects:
		return errors.New("the connection was lost, perhaps with messages")
	case !s.pull.isOver() && s.silence > int((pullExpiry+pullGrace)/reconcileInterval):
		return errors.New("the server did not answer a pull")
	}
	return nil
}

func (s *session) keepPulling() error {
	if !s.pull.isOver() || s.partition.isFull() {
		return nil
	}
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, s.maxBatch, pullBytes, pullExpiry)
	next := pull{messages: s.maxBatch, bytes: pullBytes}
	if s.pull.oversized {
		request, next.messages = fmt.Appendf(nil, `{"batch":1,"expires":%d}`, pullExpiry), 1
	}
	s.pull, s.silence = next, 0
	return s.conn.PublishRequest(s.pullSubject, s.inbox, request)
}

// endPull reads the status with which the server ends a pull.
func (s *session) endPull(status nats.Header) error {
	switch code, description := status.Get("Status"), status.Get("Description"); {
	case description == "Batch Completed": // The count of its messages has ended it already.
	case code == "408":
		s.pull = pull{}
	case description == "Message Size Exceeds MaxBytes":
		s.pull = pull{oversized: s.pull.messages == s.maxBatch}
	default:
		return fmt.Errorf("the server ended a pull with %s %s", code, description)
	}
	return nil
}

// admit checks that a message is the next, and new.
func (s *session) admit(msg *nats.Msg) (delivery, error) {
	size := msg.Size()
	s.delivered++
	s.pull.messages--
	s.pull.bytes -= size
	// After the consumer's name, the reply subject has these numbers. The client library allocates to read them.
	var numbers [4]uint64
	const deliveries, inStream, inConsumer, stored = 0, 1, 2, 3
	_, rest, _ := strings.Cut(msg.Reply, s.name)
	rest = strings.TrimPrefix(rest, ".")
	for i := range numbers {
		var token string
		var err error
		token, rest, _ = strings.Cut(rest, ".")
		if numbers[i], err = strconv.ParseUint(token, 10, 64); err != nil {
			return delivery{}, fmt.Errorf("a message came with the reply subject %q, which is not JetStream's", msg.Reply)
		}
	}
	if numbers[inConsumer] != s.delivered || numbers[deliveries] != 1 {
		return delivery{}, errors.New("a message or its acknowledgement was lost on the way")
	}
	return delivery{msg: msg, size: size, sequence: numbers[inStream], stored: int64(numbers[stored])}, nil
}
