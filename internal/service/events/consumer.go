package events

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// pullMessages is the most messages that are asked for at once.
const pullMessages = 1024

// consumer reads messages in order, from whichever replica NATS picks. That replica may lag: what it delivers has no
// gap, but its silence proves nothing.
type consumer struct {
	stream   jetstream.Stream
	name     string
	messages jetstream.MessagesContext
	// pending is how many more messages the replica had when it last said.
	pending   uint64
	delivered uint64
}

// consume starts reading the messages on a subject that follow a sequence number. It fetches at most batch ahead.
func (s *Stream) consume(ctx context.Context, stream jetstream.Stream, subject string, after uint64, batch int) (*consumer, error) {
	created, err := stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: subject, DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	})
	if err != nil {
		return nil, err
	}
	info := created.CachedInfo()
	c := &consumer{stream: stream, name: info.Name, pending: info.NumPending}
	// The server copies its max_request_batch into the consumer. A pull must have room for the largest message.
	batch = min(batch, pullMessages, cmp.Or(info.Config.MaxRequestBatch, pullMessages))
	bytes := int(s.conn.MaxPayload()) + maxEventBytes
	c.messages, err = created.Messages(jetstream.PullMaxMessagesWithBytesLimit(batch, bytes))
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// next waits for a message, and returns it with its sequence number in the stream.
func (c *consumer) next(ctx context.Context) (jetstream.Msg, uint64, error) {
	message, err := c.messages.Next(jetstream.NextContext(ctx))
	if err != nil {
		return nil, 0, err
	}
	meta, err := message.Metadata()
	c.delivered++
	if err != nil || meta.Sequence.Consumer != c.delivered {
		return nil, 0, cmp.Or(err, errors.New("a message was lost on its way"))
	}
	c.pending = meta.NumPending
	return message, meta.Sequence.Stream, nil
}

func (c *consumer) close() {
	if c.messages != nil {
		c.messages.Stop()
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.stream.DeleteConsumer(ctx, c.name) // else NATS removes it once it is idle
}
