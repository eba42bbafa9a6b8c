package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// installFences applies changes to a fleet's fences, and ends the stays in those that were deleted.
func (s *shardState) installFences(now wire.Millis, changes *wire.FenceChanges) *wire.Reply {
	f := s.fleets[wire.FleetID(changes.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(changes.Fleet))
	}
	deletedAny := f.fences.install(changes)
	if deletedAny {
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

// backlog counts the shard's unpublished events.
func (s *shardState) backlog() (events int) {
	for _, f := range s.fleets {
		events += f.backlog
	}
	return events
}

// unpublished returns events for a router to publish, starting with the vehicles that have waited longest. The reply
// has a cursor for the next read only if the limit cut nothing off.
func (s *shardState) unpublished(asked *wire.Unpublished) *wire.Reply {
	type waiting struct {
		fleet  *fleet
		row    uint32
		since  wire.Millis
		serial wire.Serial
	}
	var queue []waiting
	for _, f := range s.fleets {
		for row, cursor := range f.unpublished {
			if cursor <= asked.After {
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
		fs := w.fleet.extras.fenceStates.get(w.row)
		events.Runs = append(events.Runs, &wire.Events_Run{
			Fleet: w.fleet.config.Id, Vehicle: slices.Clone(w.fleet.table.ID(w.row)), Serial: uint64(w.serial),
			Through: fs.last.seq, Count: uint32(fs.open.backlog), Events: fs.open.unpublished,
		})
		limit -= fs.open.backlog
	}
	return &wire.Reply{Events: events, EventCursor: s.eventCursor}
}

// dropPublished removes events that a router has stored in the stream. A vehicle that has been handed off meanwhile
// took its events along, and its new owner will offer them again.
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
