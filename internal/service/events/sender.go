package events

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// sender publishes batches of events. A batch has one reply subject, on which its acknowledgements are counted. The
// JetStream client's own publishing takes a subject, a timer and two channels for each message, which adds half to the
// cost of storing it.
type sender struct {
	conn         *nats.Conn
	inbox        string
	subscription *nats.Subscription
	sent         atomic.Uint64
	batches      sync.Map // reply subject to *batch
}

type batch struct {
	missing int // acknowledgements; once the batch is sent, only the subscription uses it
	outcome chan error
}

func newSender(conn *nats.Conn) (s *sender, err error) {
	s = &sender{conn: conn, inbox: conn.NewInbox() + "."}
	s.subscription, err = conn.Subscribe(s.inbox+"*", s.handleReply)
	return s, err
}

func (s *sender) close() { _ = s.subscription.Unsubscribe() } // it fails only if the connection has closed

// store publishes one or more events, of different vehicles, and returns once the stream has them all.
func (s *sender) store(ctx context.Context, events []*model.Event) error {
	id := []string{""}
	message := nats.Msg{Reply: s.inbox + strconv.FormatUint(s.sent.Add(1), 36), Header: nats.Header{jetstream.MsgIDHeader: id}}
	b := &batch{missing: len(events), outcome: make(chan error, 1)}
	s.batches.Store(message.Reply, b)
	defer s.batches.Delete(message.Reply)
	reconnects := s.conn.Stats().Reconnects
	for _, e := range events {
		message.Subject, id[0] = subjectPrefix+e.Fleet+"."+string(e.Type), e.ID
		message.Data = apijson.AppendEvent(message.Data[:0], e)
		if err := s.conn.PublishMsg(&message); err != nil {
			return err
		}
	}
	for began := time.Now(); time.Since(began) < natsTimeout; {
		select {
		case err := <-b.outcome:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(retryAfter):
			if !s.conn.IsConnected() || s.conn.Stats().Reconnects != reconnects {
				return nats.ErrDisconnected
			}
		}
	}
	return errors.New("NATS did not acknowledge an event in time")
}

func (s *sender) handleReply(reply *nats.Msg) {
	found, awaited := s.batches.Load(reply.Subject)
	if !awaited {
		return
	}
	b := found.(*batch)
	stored, err := readReply(reply)
	if stored {
		b.missing--
	}
	if b.missing == 0 || err != nil {
		s.batches.Delete(reply.Subject)
		b.outcome <- err
	}
}

// readReply tells what the stream did with an event. A subscriber may answer too, and that counts for nothing.
func readReply(reply *nats.Msg) (stored bool, err error) {
	if bytes.HasPrefix(reply.Data, []byte(`{"stream":"`+streamName+`"`)) && !bytes.Contains(reply.Data, []byte(`"error"`)) {
		return true, nil
	}
	if reply.Header.Get("Status") == "503" {
		return false, jetstream.ErrNoStreamResponse
	}
	var answer struct {
		Stream string
		Error  *jetstream.APIError
	}
	if isJSON := json.Unmarshal(reply.Data, &answer) == nil; !isJSON || answer.Stream != streamName {
		return false, nil
	}
	if answer.Error != nil {
		return false, fmt.Errorf("NATS did not store an event: %w", answer.Error)
	}
	return true, nil
}
