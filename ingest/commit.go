package ingest

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/retry"
)

const (
	// writeRecords is the size at which a batch takes no further message.
	writeRecords = 20_000
	// It takes none either once it has writeBytes.
	writeBytes = 4 << 20
	// A batch is large if it takes more than smallBytes and usualGrowth times the size of its messages.
	smallBytes, usualGrowth = 64 << 10, 8
	// recordBytes is about what a report or a rejection takes, without its texts.
	recordBytes = 128
)

var backoff = retry.Backoff{First: 20 * time.Millisecond, Max: time.Second}

// commit takes some of a lane's messages from decoding to acknowledgement.
type commit struct {
	lane     *lane
	messages []delivery
	// batch holds the reports that are neither written nor held yet. Their Request is an index into messages.
	batch    *model.Batch
	rejected []model.Rejection
	// unlisted counts, by request, the rejections that a decoder only counted.
	unlisted map[int32]int
	isLarge  bool
	claims   []formats.Claim
	// failure is the first that the reports met.
	failure error
}

// commit merges the first of the messages into one write, and returns how many it has acknowledged.
func (l *lane) commit(ctx context.Context, waiting []delivery) (int, error) {
	c := commit{lane: l, batch: model.MakeBatch()}
	defer c.release()
	if err := c.decode(ctx, waiting); err != nil {
		return 0, err
	}
	if err := model.CheckFleetName(l.fleet); err != nil {
		for i := range c.messages {
			c.rejected = append(c.rejected, wholeMessage(int32(i), refused, err))
		}
	} else if err := c.deliver(ctx); err != nil {
		return 0, err
	}
	l.publishRejections(c.rejected, c.originOf)
	// A rejection should be published once, so its message must not be left for a successor to see.
	return len(c.messages), l.partition.acks.add(c.messages, len(c.rejected) > 0)
}

func (c *commit) release() {
	for _, claim := range c.claims {
		claim.Release()
	}
	if c.failure != nil {
		c.lane.partition.consumer.heldUp.end(c.lane.fleet)
	}
	if c.isLarge {
		c.lane.partition.large.release()
	}
	c.batch.Recycle()
}

func (c *commit) originOf(request int32) origin {
	d := c.messages[request]
	return origin{subject: c.lane.partition.subjectOf(d), sequence: d.sequence, body: d.msg.Data, unlisted: c.unlisted[request]}
}

// decode fills the batch. The window bounds what messages usually decode to. For a batch that grows beyond that, as one
// from gzip may, the lane must wait until no other has a large one.
func (c *commit) decode(ctx context.Context, waiting []delivery) error {
	p, batch := c.lane.partition, c.batch
	count, size, charged, allowed := 0, 0, 0, smallBytes
	makeRoom := func(more int64) error {
		charged += int(more)
		if c.isLarge || size+charged <= allowed {
			return nil
		}
		err := p.large.acquire(ctx)
		c.isLarge = err == nil
		return err
	}
	for ; count < len(waiting) && len(batch.Reports)+len(batch.Rejected) < writeRecords && size < writeBytes; count++ {
		if size > allowed && !c.isLarge {
			break
		}
		reports, rejected, unlisted := len(batch.Reports), len(batch.Rejected), batch.Unlisted
		charged, allowed = 0, allowed+usualGrowth*waiting[count].size
		if !c.decodeMessage(ctx, waiting[count], int32(count), makeRoom) {
			break
		}
		size += sizeOf(batch.Reports[reports:]) + recordBytes*(len(batch.Rejected)-rejected)
		if len(batch.Unlisted) > 0 {
			if c.unlisted == nil {
				c.unlisted = map[int32]int{}
			}
			c.unlisted[int32(count)] = batch.Unlisted.Total() - unlisted.Total()
		}
	}
	c.messages = waiting[:count]
	return ctx.Err() // A message whose decoding was cut short must not be rejected.
}

func sizeOf(reports []model.Report) (size int) {
	for i := range reports {
		size += recordBytes + len(reports[i].ID) + len(reports[i].Attrs)
	}
	return size
}

// deliver returns once every report is written, rejected or held. Until then the lane waits, since a later message must
// not overtake them.
func (c *commit) deliver(ctx context.Context) error {
	l, consumer := c.lane, c.lane.partition.consumer
	began, mayHold := time.Now(), true
	for attempt := 0; len(c.batch.Reports) > 0; attempt++ {
		isHolding, releases := l.held.active.Load(), l.held.releases.Load()
		var timeout time.Duration
		if mayHold && consumer.canHold.Load() {
			timeout = consumer.limits.patience
			if isHolding {
				timeout /= 3 // Each vehicle of a stuck shard costs the lane this wait once.
			}
		}
		if err := c.attempt(ctx, timeout); err != nil {
			return err
		}
		if len(c.batch.Reports) == 0 {
			break
		}
		if consumer.canHold.Load() && (isHolding || time.Since(began) >= consumer.limits.patience) {
			// Holding a vehicle that has just caught up would keep it behind for ever.
			err := c.hold(ctx, func() bool { return attempt == 0 && l.held.releases.Load() != releases })
			mayHold = !errors.Is(err, errCannotHold)
			if mayHold && err != nil {
				return err
			}
			if mayHold {
				continue
			}
		}
		if c.failure != nil {
			consumer.noteFailure(began)
		}
		if err := syncx.Sleep(ctx, backoff.Pause(attempt)); err != nil {
			return err
		}
	}
	c.rejected = append(c.rejected, c.batch.Rejected...)
	return nil
}

// attempt writes the reports of the vehicles that have none held, and leaves the rest in the batch. It fails only when the
// context ends.
func (c *commit) attempt(ctx context.Context, timeout time.Duration) error {
	l := c.lane
	behind := l.held.takeOut(c.batch)
	if len(c.batch.Reports) > 0 {
		rejected, err := l.write(ctx, c.batch, timeout)
		c.rejected = append(c.rejected, rejected...)
		switch {
		case err != nil && ctx.Err() != nil:
			return ctx.Err()
		case err != nil && c.failure == nil:
			c.failure = err
			l.partition.consumer.heldUp.begin(l.fleet, err)
		}
	}
	c.batch.Reports = append(c.batch.Reports, behind...)
	return nil
}

// write makes one attempt, for no longer than a timeout unless that is 0. It leaves in the batch what must be written
// again, and returns the rejections of the rest.
func (l *lane) write(ctx context.Context, batch *model.Batch, timeout time.Duration) ([]model.Rejection, error) {
	p, writeCtx := l.partition, ctx
	if timeout > 0 {
		var cancel context.CancelFunc
		writeCtx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	if _, isSink := p.consumer.writer.(Sink); isSink {
		p.sinkCalls.Lock()
		defer p.sinkCalls.Unlock()
	}
	outcome, err := p.consumer.writer.Write(writeCtx, l.fleet, batch)
	if err == nil {
		batch.Reports = batch.Reports[:0]
		forgetCounted(batch)
		return outcome.Rejected, nil
	}
	var rejected []model.Rejection
	if partial, ok := errors.AsType[*model.PartialWrite](err); ok {
		for i, unwritten := range partial.Unwritten {
			batch.Reports[i] = batch.Reports[unwritten]
		}
		batch.Reports = batch.Reports[:len(partial.Unwritten)]
		forgetCounted(batch)
		rejected = partial.Outcome.Rejected
	}
	if shouldRetry(err) || writeCtx.Err() != nil {
		return rejected, err
	}
	// The fleet will never take them. Each message with a report among them is refused once.
	requests := make([]int32, len(batch.Reports))
	for i := range batch.Reports {
		requests[i] = batch.Reports[i].Request
	}
	slices.Sort(requests)
	for _, request := range slices.Compact(requests) {
		rejected = append(rejected, wholeMessage(request, refused, err))
	}
	batch.Reports = batch.Reports[:0]
	return rejected, nil
}

// shouldRetry counts an internal error too: it is not the sender's fault, and giving up would drop the reports.
func shouldRetry(err error) bool {
	code := model.CodeOf(err)
	return retry.Transient(code) || code == model.Internal
}

// forgetCounted removes what a write has accounted for, so that the next does not count it again.
func forgetCounted(batch *model.Batch) {
	batch.Rejected, batch.Unlisted, batch.Skipped = nil, nil, 0
}
