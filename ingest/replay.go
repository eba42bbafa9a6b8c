package ingest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

const (
	// A batch has few chunks while writes fail, and ever more while they succeed.
	fewestChunks, mostChunks = 16, 1024
	// catchUpRounds is how often a pass goes on to the chunks that came during it.
	catchUpRounds = 4
	replayTimeout = 30 * time.Second
	// pausePerVehicle keeps the passes over many stuck vehicles to a small part of a core.
	pausePerVehicle = 10 * time.Microsecond
)

// replay writes a lane's held reports, in passes. A pass tries each vehicle's oldest report, and goes on to the later ones
// only of the vehicles for which that works. So while all fail, it costs no more for a long wait than for a short one.
type replay struct {
	lane *lane
	// starts are the first chunks of the vehicles, ascending, and cursor is the next sequence to read.
	starts []uint64
	cursor uint64
	// horizon is the last chunk of any vehicle that has been written in this pass. Beyond it only starts matter.
	horizon     uint64
	batchChunks int
	hasFailed   bool
}

var errWereHeld = errors.New("they are in the stream " + heldStream)

// startReplay needs held.appending, unless the lane is new.
func (l *lane) startReplay(ctx context.Context) {
	if l.held.active.Swap(true) {
		return
	}
	consumer := l.partition.consumer
	consumer.heldUp.begin(l.fleet, errWereHeld)
	isLoading := l.held.isLoading
	l.partition.start(func() (err error) {
		defer consumer.heldUp.end(l.fleet)
		if isLoading {
			err = l.load(ctx)
		}
		if err == nil {
			err = l.replayAll(ctx)
		}
		return err
	})
}

// forgetHeld gives back the room that the indexes took, once the partition's tasks have ended.
func (p *partition) forgetHeld() {
	for _, l := range p.lanes {
		p.consumer.heldVehicles.Add(-int64(len(l.held.vehicles)))
	}
}

func (l *lane) replayAll(ctx context.Context) error {
	failingSince := time.Now()
	for failures := 0; ; {
		r := replay{lane: l, batchChunks: fewestChunks}
		if err := r.pass(ctx); err != nil {
			return err
		}
		left := l.endReplayIfDone()
		if left == 0 {
			return nil
		}
		if !r.hasFailed {
			failures, failingSince = 0, time.Now()
			continue
		}
		l.partition.consumer.noteFailure(failingSince)
		if err := syncx.Sleep(ctx, backoff.Pause(failures)+time.Duration(left)*pausePerVehicle); err != nil {
			return err
		}
		failures++
	}
}

// endReplayIfDone returns how many vehicles are still held.
func (l *lane) endReplayIfDone() int {
	h := &l.held
	h.appending.Lock()
	defer h.appending.Unlock()
	if len(h.vehicles) > 0 {
		return len(h.vehicles)
	}
	l.partition.mu.Lock()
	defer l.partition.mu.Unlock()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.vehicles = nil
	h.active.Store(false)
	l.dropIfIdle()
	return 0
}

func (r *replay) pass(ctx context.Context) error {
	h := &r.lane.held
	end := r.findStarts()
	for range catchUpRounds {
		batches, err := r.writeThrough(ctx, end, replayTimeout)
		if err != nil {
			return err
		}
		if r.horizon < r.cursor {
			break
		}
		if batches <= 1 {
			// A vehicle that reports often is never quite caught up with, unless the lane waits for a moment.
			h.appending.Lock()
			_, err := r.writeThrough(ctx, h.lastChunk(), r.lane.partition.consumer.limits.patience)
			h.appending.Unlock()
			if err != nil {
				return err
			}
			break
		}
		end = h.lastChunk()
	}
	return r.checkNoneMissed()
}

func (h *heldReports) lastChunk() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.through
}

// findStarts begins a pass, and returns the last chunk so far.
func (r *replay) findStarts() uint64 {
	h := &r.lane.held
	h.mu.Lock()
	defer h.mu.Unlock()
	starts := map[uint64]struct{}{}
	for key, v := range h.vehicles {
		starts[v.first] = struct{}{}
		v.failed = false
		h.vehicles[key] = v
	}
	r.starts, r.cursor = slices.Sorted(maps.Keys(starts)), 1
	return h.through
}

// checkNoneMissed fails if the index names a chunk that the stream no longer has. The next session builds a new one.
func (r *replay) checkNoneMissed() error {
	h := &r.lane.held
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, v := range h.vehicles {
		if !v.failed && v.last < r.cursor {
			return errors.New("someone else has removed held reports")
		}
	}
	return nil
}

// writeThrough goes on up to a chunk, and returns how many batches that took.
func (r *replay) writeThrough(ctx context.Context, end uint64, timeout time.Duration) (batches int, err error) {
	for ; err == nil && r.cursor <= end; batches++ {
		if r.horizon < r.cursor {
			next, _ := slices.BinarySearch(r.starts, r.cursor)
			if next == len(r.starts) {
				break
			}
			r.cursor = r.starts[next]
		}
		err = r.writeBatch(ctx, end, timeout)
	}
	return batches, err
}

// replayBatch is the reports of some chunks in a row. Each one's Request is its index in origins and in keys.
type replayBatch struct {
	batch   model.Batch
	origins []origin
	keys    []vehicleKey
	chunks  []replayedChunk
}

type replayedChunk struct {
	sequence uint64
	// Its reports in the batch end before this index.
	end int
	// keep says that it has others, of vehicles that have failed.
	keep bool
}

func (r *replay) writeBatch(ctx context.Context, end uint64, timeout time.Duration) error {
	l, p := r.lane, r.lane.partition
	if err := p.replays.acquire(ctx); err != nil {
		return err
	}
	defer p.replays.release()
	var b replayBatch
	for size := 0; r.cursor <= end && len(b.chunks) < r.batchChunks && size < writeBytes; {
		c, err := p.held.next(ctx, l.fleet, r.cursor)
		if err != nil {
			return err
		}
		if c == nil || c.sequence > end {
			r.cursor = end + 1
			break
		}
		r.add(&b, c)
		r.cursor, size = c.sequence+1, size+sizeOf(c.reports)
	}
	if len(b.batch.Reports) > 0 {
		rejected, _ := l.write(ctx, &b.batch, timeout) // What failed is left in the batch.
		l.publishRejections(rejected, func(request int32) origin { return b.origins[request] })
	}
	for _, sequence := range r.settle(&b) {
		if err := p.held.remove(ctx, sequence); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// add puts into the batch those of a chunk's reports whose turn it is.
func (r *replay) add(b *replayBatch, c *chunk) {
	h, keep := &r.lane.held, false
	h.mu.Lock()
	defer h.mu.Unlock()
	for i, report := range c.reports {
		switch key, v, isHeld := h.find(report.ID); {
		case !isHeld || c.sequence < v.first || c.sequence > v.last: // It was written in an earlier pass.
		case v.failed:
			keep = true
		default:
			report.Request = int32(len(b.keys))
			b.batch.Reports = append(b.batch.Reports, report)
			b.origins, b.keys = append(b.origins, c.origins[i]), append(b.keys, key)
		}
	}
	b.chunks = append(b.chunks, replayedChunk{c.sequence, len(b.keys), keep})
}

// settle brings the index up to date with a write, and returns the chunks that are no longer needed.
func (r *replay) settle(b *replayBatch) (finished []uint64) {
	h := &r.lane.held
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, unwritten := range b.batch.Reports {
		key := b.keys[unwritten.Request]
		v := h.vehicles[key]
		v.failed, r.hasFailed = true, true
		h.vehicles[key] = v
	}
	r.batchChunks = min(2*r.batchChunks, mostChunks)
	if len(b.batch.Reports) == len(b.keys) {
		r.batchChunks = fewestChunks
	}
	start := 0
	for _, c := range b.chunks {
		for _, key := range b.keys[start:c.end] {
			switch v, isHeld := h.vehicles[key]; {
			case !isHeld:
			case v.failed:
				c.keep = true
			case v.last < r.cursor:
				delete(h.vehicles, key)
				h.releases.Add(1)
				r.lane.partition.consumer.heldVehicles.Add(-1)
			default:
				v.first, r.horizon = r.cursor, max(r.horizon, v.last)
				h.vehicles[key] = v
			}
		}
		if !c.keep {
			finished = append(finished, c.sequence)
		}
		start = c.end
	}
	return finished
}
