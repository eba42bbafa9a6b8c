package ingest

import (
	"log/slog"
	"sync"

	"github.com/reckon-fleet/reckon/internal/model"
)

// HeldUp says how far a consumer is held up by writes that fail.
type HeldUp struct {
	// Fleets have reports that cannot be written yet.
	Fleets int
	// Partitions are stalled: so much of them waits that no further message is taken, of any fleet.
	Partitions int
}

// HeldUp returns the zero value while all is well.
func (c *Consumer) HeldUp() HeldUp {
	c.heldUp.mu.Lock()
	defer c.heldUp.mu.Unlock()
	return HeldUp{Fleets: len(c.heldUp.causes), Partitions: int(c.stalledPartitions.Load())}
}

// heldUpFleets logs when a fleet is first held up in this process, and when it no longer is.
type heldUpFleets struct {
	log *slog.Logger
	mu  sync.Mutex
	// causes counts, by fleet, the calls of begin without an end.
	causes map[string]int
}

func (h *heldUpFleets) begin(fleet string, cause error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.causes[fleet] == 0 {
		h.log.Warn("cannot write reports from NATS; trying again", "fleet", fleet, "error", cause)
	}
	h.causes[fleet]++
}

func (h *heldUpFleets) end(fleet string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.causes[fleet]--
	if h.causes[fleet] == 0 {
		delete(h.causes, fleet)
		h.log.Info("reports from NATS no longer wait in this router", "fleet", fleet)
	}
}

var errStalled = model.Errorf(model.Overloaded,
	"no more reports can be taken from NATS: those before them cannot be written, nor moved to the stream %s", heldStream)

// checkStalls counts the stalled partitions, and fails if this process has no other.
func (c *Consumer) checkStalls() error {
	var stalled int64
	for _, s := range c.sessions {
		if s.partition.isStalled() {
			stalled++
		}
	}
	if before := c.stalledPartitions.Swap(stalled); stalled > before {
		c.log.Warn("reports that cannot be written hold up other fleets", "partitions", stalled, "can_hold", c.canHold.Load())
	}
	if stalled > 0 && stalled == int64(len(c.sessions)) {
		return errStalled
	}
	return nil
}
