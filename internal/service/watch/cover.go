package watch

import (
	"time"

	"github.com/reckon-fleet/reckon/geo"
)

const (
	// maxCover is the most vehicles that a covering poll may hold.
	maxCover = 3 * MaxVehicles
	// pollOverhead is what a poll costs apart from its vehicles, in vehicles.
	pollOverhead = 100
	// coverPause is how long a family's feeds poll for themselves after a covering poll failed or held too many.
	coverPause = 10 * time.Second
)

// family is the feeds whose queries differ only in their areas and limits. One poll of a box that covers several of them
// answers them all, because each can test the positions against its own area just as a shard would. It belongs to Hub.mu.
type family struct {
	feeds       []*feed
	covers      []*poll
	pausedUntil time.Time
}

// plan returns a box around a feed and those that overlap it, and the most vehicles for which one poll of it is
// cheaper than one of each. That is 0 if the feed should poll for itself.
func (fam *family) plan(f *feed) (box geo.Box, limit int) {
	if fam == nil || time.Now().Before(fam.pausedUntil) {
		return box, 0
	}
	box = f.query.bounds
	largest, joined := size(box), false
	limit = int(f.count.Load()) + pollOverhead
	for _, other := range fam.feeds {
		b := other.query.bounds
		both := geo.Box{
			West: min(box.West, b.West), South: min(box.South, b.South), East: max(box.East, b.East), North: max(box.North, b.North),
		}
		// The second bound stops a chain of overlapping areas from growing into one that holds too many.
		if other != f && box.Intersects(b) && size(both) <= min(size(box)+size(b), 2*max(largest, size(b))) {
			box, largest, joined = both, max(largest, size(b)), true
			limit += int(other.count.Load()) + pollOverhead
		}
	}
	if !joined {
		return box, 0
	}
	return box, min(limit, maxCover)
}

// size is in square degrees, which is good enough to compare boxes that overlap.
func size(b geo.Box) float64 { return (b.East - b.West) * (b.North - b.South) }

func encloses(outer, inner geo.Box) bool {
	return outer.West <= inner.West && inner.East <= outer.East && outer.South <= inner.South && inner.North <= outer.North
}
