package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A work queue takes no cumulative acknowledgement, and removing one message costs NATS more than storing it. So when many
// small messages come, a partition removes them at once, by purging its own subjects up to the first message that is not
// done. That has the same effect on the stream, and whenever it is not worth it or fails, each is acknowledged after all.

const (
	// purgeLevel is the cluster's level from which messages are purged.
	purgeLevel wire.Level = 2
	// Purges of a work queue in use have been tested from this version of NATS on.
	purgeMajor, purgeMinor = 2, 15

	// A message of up to maxDeferredBytes may stay in the stream for maxAckDelay after it is done, while others keep coming.
	maxDeferredBytes       = 1 << 10
	ackQuiet, maxAckDelay  = 20 * time.Millisecond, 500 * time.Millisecond
	minPurge, purgeAtCount = 256, windowMessages
	// A stream must have minPurgedStream bytes to have room for those.
	minPurgedStream = 128 << 20
	// For each message, a purge saves about what NATS takes to read savedBytes, or to pass over savedSteps messages.
	savedBytes, savedSteps = 4 << 10, 400
	purgeTimeout           = 5 * time.Second

	// maxAckPending has room for the window and for the messages that await a purge.
	maxAckPending = 4 * windowMessages
)

func (c *Consumer) allowsPurging(stream jetstream.StreamConfig) bool {
	return c.level != nil && c.level() >= purgeLevel && !natsio.IsOlder(c.conn.ConnectedServerVersion(), purgeMajor, purgeMinor) &&
		!stream.DenyPurge && (stream.MaxBytes <= 0 || stream.MaxBytes >= minPurgedStream)
}

// withoutDone returns about how many of the stream's messages are not done. The counts are of different moments, so it
// says 0 only of an empty stream.
func (c *Consumer) withoutDone(messages uint64) uint64 {
	var done uint64
	for _, s := range c.sessions {
		done += uint64(s.partition.acks.count())
	}
	c.doneHere.Store(done)
	return max(messages-min(messages, done+c.doneElsewhere), min(messages, 1))
}

// acknowledger removes from the stream the messages of a partition that are done.
type acknowledger struct {
	partition    *partition
	purgeSubject string
	// reconnects is the connection's count when the claim began.
	reconnects uint64
	wake       chan struct{}

	mu    sync.Mutex
	done  []doneMessage
	isOff bool
}

type doneMessage struct {
	reply    string
	sequence uint64
	// wasPassedOver says that a purge has had to stop before it.
	wasPassedOver bool
}

// add acknowledges messages now or, unless that is urgent, soon.
func (a *acknowledger) add(messages []delivery, isUrgent bool) error {
	consumer := a.partition.consumer
	if !isUrgent && consumer.canPurge.Load() && a.postpone(messages) {
		return nil
	}
	for _, d := range messages {
		if err := consumer.conn.Publish(d.msg.Reply, nil); err != nil {
			return err
		}
	}
	return nil
}

func (a *acknowledger) postpone(messages []delivery) bool {
	size := 0
	for _, d := range messages {
		size += d.size
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.isOff || size > len(messages)*maxDeferredBytes || len(a.done) >= 2*purgeAtCount {
		return false
	}
	for _, d := range messages {
		a.done = append(a.done, doneMessage{reply: d.msg.Reply, sequence: d.sequence})
	}
	a.signal()
	return true
}

func (a *acknowledger) signal() {
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

func (a *acknowledger) count() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.done)
}

func (a *acknowledger) run(ctx context.Context) error {
	for {
		select {
		case <-a.wake:
		case <-ctx.Done():
			return nil
		}
		for began, before := time.Now(), -1; time.Since(began) < maxAckDelay; {
			count := a.count()
			if count >= purgeAtCount || count == before && a.partition.isIdle() || syncx.Sleep(ctx, ackQuiet) != nil {
				break
			}
			before = count
		}
		if err := a.flush(ctx); err != nil {
			return err
		}
	}
}

func (a *acknowledger) flush(ctx context.Context) error {
	a.mu.Lock()
	done := a.done
	a.done = nil
	a.mu.Unlock()

	end := a.partition.doneBefore()
	var covered, single, later []doneMessage
	for _, m := range done {
		switch {
		case m.sequence < end:
			covered = append(covered, m)
		case m.wasPassedOver: // A slow fleet must not keep the others' messages in the stream.
			single = append(single, m)
		default:
			m.wasPassedOver = true
			later = append(later, m)
		}
	}
	if len(later) > 0 {
		a.mu.Lock()
		a.done = append(a.done, later...)
		a.mu.Unlock()
		a.signal()
	}
	consumer := a.partition.consumer
	if len(covered) >= minPurge && a.isWorthPurging(ctx, len(covered)) {
		if err := a.purge(ctx, covered[0], end); err == nil {
			covered = nil
		} else if ctx.Err() == nil {
			consumer.log.Info("cannot purge reports that are done; acknowledging each", "error", err)
			a.mu.Lock()
			a.isOff = true
			a.mu.Unlock()
		}
	}
	return errors.Join(a.ackEach(covered), a.ackEach(single))
}

func (a *acknowledger) isWorthPurging(ctx context.Context, messages int) bool {
	ctx, cancel := context.WithTimeout(ctx, purgeTimeout)
	defer cancel()
	stream, err := a.partition.consumer.js.Stream(ctx, reportStream)
	return err == nil && purgePays(uint64(messages), stream.CachedInfo().State)
}

// purgePays weighs what a purge saves against its cost, for which the stream is locked. NATS reads the whole stream, and
// for each purged subject that has more messages it searches for the next, past one of nearly every other subject.
func purgePays(messages uint64, stream jetstream.StreamState) bool {
	searches := min(messages, stream.NumSubjects, stream.Msgs-min(stream.Msgs, stream.NumSubjects))
	return stream.Bytes <= messages*savedBytes && searches*stream.NumSubjects <= messages*savedSteps
}

func (a *acknowledger) ackEach(messages []doneMessage) error {
	for _, m := range messages {
		if err := a.partition.consumer.conn.Publish(m.reply, nil); err != nil {
			return err
		}
	}
	return nil
}

// purge removes the partition's messages before a sequence.
//
// Unlike an acknowledgement, a purge names no claim. So it first has one message's acknowledgement confirmed, which shows
// that the claim still stands: the sequences are still this stream's, and a successor will find what has been held.
func (a *acknowledger) purge(ctx context.Context, witness doneMessage, end uint64) error {
	ctx, cancel := context.WithTimeout(ctx, purgeTimeout)
	defer cancel()
	conn := a.partition.consumer.conn
	body, err := json.Marshal(jetstream.StreamPurgeRequest{Subject: a.partition.prefix + ">", Sequence: end})
	if err != nil {
		return err
	}
	if _, err := conn.RequestWithContext(ctx, witness.reply, nil); err != nil {
		return err
	}
	// A server that lost its last messages gives their sequences out again, and must not get a purge from before.
	if !conn.IsConnected() || conn.Stats().Reconnects != a.reconnects {
		return errDisconnected
	}
	msg, err := conn.RequestWithContext(ctx, a.purgeSubject, body)
	if err != nil {
		return err
	}
	var reply struct {
		Error *jetstream.APIError `json:"error"`
	}
	if err := json.Unmarshal(msg.Data, &reply); err != nil || reply.Error == nil {
		return err
	}
	return reply.Error
}
