// Package accuracy measures, on a recording, how far off each way of predicting a vehicle's position would have been.
//
// It replays each vehicle's reports as a shard would, predicts from every fix using only that fix and those before it,
// and compares with where the later fixes show the vehicle to have been.
package accuracy

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// MaxReports is how many reports a Recording holds, at 32 bytes each.
const MaxReports = 20_000_000

// Recording gathers reports, which may come in any order. The zero Recording is empty.
type Recording struct {
	vehicles map[string]*[]report
	reports  int
	// unusable counts the records that were rejected or had no time.
	unusable, untimed int
}

// report is what matters here of a model.Report, rounded as on its way to a shard.
type report struct {
	fix                  wire.Fix
	ttl                  uint32 // milliseconds; 0 means the fleet's
	hasSpeed, hasHeading bool
}

// Add takes a batch whose reports have passed their Check.
func (r *Recording) Add(batch *model.Batch) error {
	if r.vehicles == nil {
		r.vehicles = map[string]*[]report{}
	}
	r.unusable += len(batch.Rejected)
	for i := range batch.Reports {
		next := &batch.Reports[i]
		if !next.HasTime {
			r.unusable, r.untimed = r.unusable+1, r.untimed+1
			continue
		}
		r.reports++
		if r.reports > MaxReports {
			return fmt.Errorf("the recording has more than the limit of %d reports; give some of its vehicles or hours", MaxReports)
		}
		reports := r.vehicles[string(next.ID)]
		if reports == nil {
			reports = new([]report)
			r.vehicles[string(next.ID)] = reports
		}
		*reports = append(*reports, reportOf(next))
	}
	return nil
}

func reportOf(r *model.Report) report {
	var speed, heading float64
	if r.HasSpeed {
		speed = r.Speed
	}
	if r.HasHeading {
		heading = r.Heading
	}
	fix := wire.Fix{
		Time: wire.Nanos(r.Time), Position: wire.PositionOf(geo.Point{Lat: r.Lat, Lon: r.Lon}), Velocity: wire.VelocityOf(speed, heading),
	}
	rounded := report{fix: fix, hasSpeed: r.HasSpeed, hasHeading: r.HasHeading}
	if r.TTL > 0 {
		rounded.ttl = uint32(max(1, r.TTL.Milliseconds()))
	}
	return rounded
}

// tracks replays the vehicles in the order of their ids. A track is valid until the next.
func (r *Recording) tracks(settings model.Settings) iter.Seq2[string, track] {
	return func(yield func(string, track) bool) {
		var t track
		for _, id := range slices.Sorted(maps.Keys(r.vehicles)) {
			reports := *r.vehicles[id]
			slices.SortStableFunc(reports, func(x, y report) int { return cmp.Compare(x.fix.Time, y.fix.Time) })
			t = replay(t[:0], reports, settings)
			if len(t) > 0 && !yield(id, t) {
				return
			}
		}
	}
}
