package ingest

import (
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// Reports that cannot be written are held: they are moved, in chunks, to a stream of their own, and their messages are
// acknowledged. While a vehicle has held reports, its new ones are held behind them. Other vehicles are written as usual.
//
// Memory has only an index of the held vehicles, which a successor builds again from the stream. A chunk is deleted once
// all its reports are written. So after a crash a report may be written twice, but none overtakes another.

// strayCheckInterval is how often a partition looks for chunks that its last holder wrote after it was cut off.
const strayCheckInterval = 5 * time.Second

// heldReports is the index of a lane's held reports.
type heldReports struct {
	// active says that the lane has any, and that a replay runs. It changes under appending.
	active atomic.Bool
	// releases counts the vehicles that have caught up.
	releases atomic.Uint64
	// appending is locked from before a chunk is published until it is in the index, and to keep that from happening.
	appending sync.Mutex

	mu sync.Mutex
	// isLoading says that the index is being built. Any vehicle may have held reports meanwhile.
	isLoading bool
	vehicles  map[vehicleKey]heldVehicle
	// through is the sequence of the last chunk in the index.
	through uint64
}

// vehicleKey is a hash of an id. Two vehicles with the same key merely wait for each other.
type vehicleKey uint64

// allOthers stands for every vehicle that is not in the index, once that has had no room for one.
const allOthers vehicleKey = 0

var keySeed = maphash.MakeSeed()

// heldVehicle says in which chunks a vehicle may have reports that are not written yet.
type heldVehicle struct {
	first, last uint64
	// failed says that a write of them has failed in this pass of the replay.
	failed bool
}

// find needs h.mu. For a vehicle with nothing held, it returns the key that it would get.
func (h *heldReports) find(id []byte) (vehicleKey, heldVehicle, bool) {
	key := vehicleKey(maphash.Bytes(keySeed, id) | 1)
	if v, ok := h.vehicles[key]; ok {
		return key, v, true
	}
	if v, ok := h.vehicles[allOthers]; ok {
		return allOthers, v, true
	}
	return key, heldVehicle{}, false
}

// takeOut removes from a batch, and returns, the reports of vehicles that have held ones.
func (h *heldReports) takeOut(batch *model.Batch) (behind []model.Report) {
	if !h.active.Load() {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	batch.Reports = slices.DeleteFunc(batch.Reports, func(r model.Report) bool {
		_, _, isHeld := h.find(r.ID)
		if isHeld || h.isLoading {
			behind = append(behind, r)
		}
		return isHeld || h.isLoading
	})
	return behind
}

// index notes the vehicles of a chunk.
func (l *lane) index(reports []model.Report, sequence uint64) {
	h, consumer := &l.held, l.partition.consumer
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.vehicles == nil {
		h.vehicles = map[vehicleKey]heldVehicle{}
	}
	for i := range reports {
		key, v, isHeld := h.find(reports[i].ID)
		if !isHeld {
			v.first = sequence
			if consumer.heldVehicles.Add(1) > consumer.limits.heldVehicles {
				key = allOthers
				consumer.log.Warn("too many vehicles have held reports; the rest of the fleet waits with them", "fleet", l.fleet)
			}
		}
		v.last = sequence
		h.vehicles[key] = v
	}
	h.through = sequence
}

// errCannotHold says that reports must go on waiting in their lane.
var errCannotHold = errors.New("the stream of held reports takes no more")

// hold moves the batch's reports to the stream of held reports. It does nothing if isOutdated, which it asks once no
// replay can be about to catch up.
func (c *commit) hold(ctx context.Context, isOutdated func() bool) error {
	l, p := c.lane, c.lane.partition
	l.held.appending.Lock()
	defer l.held.appending.Unlock()
	if isOutdated() {
		return nil
	}
	p.mu.Lock()
	tooManyFleets := len(p.lanes)-p.writing >= windowFleets
	p.mu.Unlock()
	if tooManyFleets && !l.held.active.Load() {
		return errCannotHold
	}
	formats.RejectInvalid(c.batch)
	sortForChunks(c.batch.Reports)
	for len(c.batch.Reports) > 0 {
		body, count := encodeChunk(p.held.claim, c.batch.Reports, c.originOf, p.held.chunkBytes())
		sequence, err := p.held.append(ctx, l.fleet, body)
		if err != nil {
			return err
		}
		// A load reads this chunk by itself, and ends only under appending.
		if !l.held.isLoading {
			if sequence <= l.held.through {
				return errors.New("the stream of held reports has been replaced")
			}
			l.index(c.batch.Reports[:count], sequence)
		}
		l.startReplay(ctx)
		c.batch.Reports = c.batch.Reports[count:]
	}
	return nil
}

// resumeHeld finds the fleets that earlier holders of the partition have left reports of, before any message is taken.
func (p *partition) resumeHeld(ctx context.Context) error {
	fleets, err := p.held.open(ctx)
	if err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, fleet := range fleets {
		l := p.laneOf(fleet)
		l.held.isLoading = true
		l.startReplay(ctx)
	}
	p.start(func() error { return p.watchForStrays(ctx) })
	return nil
}

// watchForStrays ends the session if a chunk of another claim has come since it began, so that the next one takes it in.
// Its reports are copies: the messages that they came in could no longer be acknowledged.
func (p *partition) watchForStrays(ctx context.Context) error {
	for syncx.Sleep(ctx, strayCheckInterval) == nil {
		if p.consumer.heldMessages.Load() == 0 {
			continue
		}
		if _, err := p.held.next(ctx, ">", p.held.inherited+1); errors.Is(err, errStray) {
			return err
		}
	}
	return nil
}

// load builds the index from the stream. The lane goes on holding reports meanwhile, except at the very end.
func (l *lane) load(ctx context.Context) error {
	if err := l.indexNewChunks(ctx); err != nil {
		return err
	}
	l.held.appending.Lock()
	defer l.held.appending.Unlock()
	if err := l.indexNewChunks(ctx); err != nil {
		return err
	}
	l.held.mu.Lock()
	defer l.held.mu.Unlock()
	l.held.isLoading = false
	l.held.releases.Add(1)
	return nil
}

func (l *lane) indexNewChunks(ctx context.Context) error {
	for {
		if err := l.partition.replays.acquire(ctx); err != nil {
			return err
		}
		chunk, err := l.partition.held.next(ctx, l.fleet, l.held.through+1)
		if chunk != nil {
			l.index(chunk.reports, chunk.sequence)
		}
		l.partition.replays.release()
		// Nobody knows whose reports it has, so the fleet waits until an operator has dealt with it.
		if _, ok := errors.AsType[*unreadableChunk](err); ok {
			l.partition.consumer.log.Error("a fleet's reports wait behind a message that only a later program can read, "+
				"or that must be deleted", "fleet", l.fleet, "error", err)
			if err := syncx.Sleep(ctx, strayCheckInterval); err != nil {
				return err
			}
		} else if chunk == nil {
			return err
		}
	}
}
