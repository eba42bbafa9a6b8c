package raftfsm

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// offer is the vehicles of one fleet that have events to publish. The orphans make one more.
type offer struct {
	fleet    *fleet // nil for the orphans
	vehicles []offeredVehicle
	events   int
}

type offeredVehicle struct {
	since  wire.Millis // of its oldest event
	serial wire.Serial
	row    uint32 // or the index among the orphans
	events int
}

// unpublished returns events for a router to publish. If they pass the limit, it is shared equally between the fleets,
// and a fleet's share between its vehicles, starting with those that have waited longest. The reply has a cursor for
// the next read only if the limit cut nothing off.
func (s *shardState) unpublished(asked *wire.Unpublished) *wire.Reply {
	offers := s.offers(asked.After)
	if len(offers) == 0 {
		return wire.Refuse(wire.Refusal_NOT_YET, "it has no events")
	}
	reply := &wire.Reply{Events: &wire.Events{}, EventCursor: s.eventCursor}
	perFleet := fairShare(offers, int(asked.Limit), func(o offer) int { return o.events })
	for _, o := range offers {
		slices.SortFunc(o.vehicles, func(x, y offeredVehicle) int {
			return cmp.Or(cmp.Compare(x.since, y.since), cmp.Compare(x.serial, y.serial))
		})
		if o.events > perFleet {
			o.vehicles, reply.EventCursor = o.vehicles[:min(len(o.vehicles), perFleet)], 0
		}
		perVehicle := fairShare(o.vehicles, perFleet, func(v offeredVehicle) int { return v.events })
		for _, v := range o.vehicles {
			var run *wire.Events_Run
			if o.fleet != nil {
				run = o.fleet.eventsOf(v.row)
			} else {
				run = s.orphans.runs[v.row]
			}
			reply.Events.Runs = append(reply.Events.Runs, firstEvents(run, perVehicle))
		}
	}
	return reply
}

// offers lists the vehicles that have had an event since a cursor. Orphans are listed only from the start, which a
// relay asks for every second.
func (s *shardState) offers(after uint64) (offers []offer) {
	for _, config := range s.base.config.Fleets {
		o := offer{fleet: s.fleets[wire.FleetID(config.Id)]}
		for row, cursor := range o.fleet.unpublished {
			if cursor > after {
				open := o.fleet.extras.fenceStates.get(row).open
				o.add(row, o.fleet.table.At(row).serial, open.unpublished, open.backlog)
			}
		}
		if o.events > 0 {
			offers = append(offers, o)
		}
	}
	if after == 0 && len(s.orphans.runs) > 0 {
		var o offer
		for i, run := range s.orphans.runs {
			o.add(uint32(i), wire.Serial(run.Serial), run.Events, int(run.Count))
		}
		offers = append(offers, o)
	}
	return offers
}

func (o *offer) add(row uint32, serial wire.Serial, packed []byte, events int) {
	s := wire.Scan(packed)
	first, _ := s.Event()
	o.vehicles, o.events = append(o.vehicles, offeredVehicle{first.Time, serial, row, events}), o.events+events
}

// fairShare returns the most that any one claim may get, if together they may get a total. It is at least 1.
func fairShare[T any](claims []T, total int, size func(T) int) int {
	sum := 0
	for _, claim := range claims {
		sum += size(claim)
	}
	if sum <= total {
		return total
	}
	sizes := make([]int, len(claims))
	for i, claim := range claims {
		sizes[i] = size(claim)
	}
	slices.Sort(sizes)
	for sizes[0]*len(sizes) <= total {
		total, sizes = total-sizes[0], sizes[1:]
	}
	return max(total/len(sizes), 1)
}

// eventsOf returns a row's unpublished events.
func (f *fleet) eventsOf(row uint32) *wire.Events_Run {
	return runOf(f.config.Id, f.table.ID(row), f.table.At(row).serial, f.extras.fenceStates.get(row))
}

func runOf(fleet uint64, id []byte, serial wire.Serial, fs fenceState) *wire.Events_Run {
	return &wire.Events_Run{
		Fleet: fleet, Vehicle: slices.Clone(id), Serial: uint64(serial),
		Through: fs.last.seq, Count: uint32(fs.open.backlog), Events: fs.open.unpublished,
	}
}

// firstEvents returns a run with at most n of a run's events.
func firstEvents(run *wire.Events_Run, n int) *wire.Events_Run {
	if int(run.Count) <= n {
		return run
	}
	rest := wire.Scan(run.Events)
	for range n {
		rest.Event()
	}
	return &wire.Events_Run{
		Fleet: run.Fleet, DeletedFleet: run.DeletedFleet, Vehicle: run.Vehicle, Serial: run.Serial,
		Through: run.Through - uint64(run.Count) + uint64(n), Count: uint32(n), Events: run.Events[:len(run.Events)-rest.Left()],
	}
}
