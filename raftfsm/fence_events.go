package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// installFences takes changes to a fleet's fences, and ends the stays in those that were deleted.
func (s *shardState) installFences(now wire.Millis, changes *wire.FenceChanges) *wire.Reply {
	f := s.fleets[wire.FleetID(changes.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(changes.Fleet))
	}
	if f.fences.install(changes) {
		var v vehicle
		for row := range uint32(len(f.extras.fenceStates.rows)) {
			if len(f.extras.fenceStates.get(row).open.stays) > 0 {
				f.extras.load(row, f.table.At(row), &v)
				s.evaluator.dropDeleted(f, &v, now)
				f.put(row, &v)
				if len(v.fences.open.stays) == 0 {
					f.setTimer(now, row, &v)
				}
			}
		}
	}
	return &wire.Reply{Status: s.survey(&wire.Survey{})}
}

func (s *shardState) backlog() (events int) {
	for _, f := range s.fleets {
		events += f.backlog
	}
	return events
}

// unpublished returns the events of the vehicles that have waited longest.
func (s *shardState) unpublished(asked *wire.Unpublished) *wire.Reply {
	type waiting struct {
		fleet  *fleet
		row    uint32
		since  wire.Millis
		serial wire.Serial
	}
	var queue []waiting
	for _, f := range s.fleets {
		for row, mark := range f.unpublished {
			if mark <= asked.After {
				continue
			}
			packed := wire.Scan(f.extras.fenceStates.get(row).open.unpublished)
			first, _ := packed.Event()
			queue = append(queue, waiting{f, row, first.Time, f.table.At(row).serial})
		}
	}
	if len(queue) == 0 {
		return wire.Refuse(wire.Refusal_NOT_YET, "it has no events")
	}
	slices.SortFunc(
		queue, func(x, y waiting) int { return cmp.Or(cmp.Compare(x.since, y.since), cmp.Compare(x.serial, y.serial)) },
	)
	events, limit := &wire.Events{}, int(asked.Limit)
	for _, w := range queue {
		if limit <= 0 {
			return &wire.Reply{Events: events}
		}
		h := w.fleet.extras.fenceStates.get(w.row)
		events.Runs = append(events.Runs, &wire.Events_Run{
			Fleet: w.fleet.config.Id, Vehicle: slices.Clone(w.fleet.table.ID(w.row)), Serial: uint64(w.serial),
			Through: h.last.seq, Count: uint32(h.open.backlog), Events: h.open.unpublished,
		})
		limit -= h.open.backlog
	}
	return &wire.Reply{Events: events, EventCursor: s.eventCursor}
}

// dropPublished drops events that are now in the stream. Those of a vehicle that has left went with it, and its new
// owner will offer them again.
func (s *shardState) dropPublished(events *wire.Events) {
	var v vehicle
	for i, run := range events.Runs {
		f := s.fleets[wire.FleetID(run.Fleet)]
		if f == nil {
			continue
		}
		if i%idtable.Lookahead == 0 {
			f.prefetchRuns(events.Runs[i:])
		}
		if row, known := f.table.Find(run.Vehicle); known && f.table.At(row).serial == wire.Serial(run.Serial) {
			f.extras.load(row, f.table.At(row), &v)
			if v.fences.open.backlog > 0 {
				v.fences.dropPublished(run.Through)
				f.put(row, &v)
			}
		}
	}
}
