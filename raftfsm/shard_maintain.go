package raftfsm

import (
	"iter"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// maxMaintained bounds how long one Tend holds up reports and queries.
	maxMaintained = 8192
	// purgeDelay keeps a record a while past its retention, so that no query sees it both before a purge and after a
	// new creation, and keeps a vacant one until its first report has surely come.
	purgeDelay = 5 * 60_000
)

// maintenanceDue lists vehicles that have an event due, or that the shard should not keep. The leader finds them and proposes
// a Tend that names them, since replicas do not agree on the order of their rows.
func (s *shardState) maintenanceDue(c *wire.MaintenanceDue) []*wire.Vehicles {
	var chores []*wire.Vehicles
	room := maxMaintained
	for _, config := range s.base.config.Fleets {
		f, due := s.fleets[wire.FleetID(config.Id)], &wire.Vehicles{Fleet: config.Id}
		for row := range s.dueRows(f, c) {
			room--
			if room < 0 {
				break
			}
			due.Ids = wire.AppendBytes(due.Ids, f.table.ID(row))
		}
		if len(due.Ids) > 0 {
			chores = append(chores, due)
		}
	}
	return chores
}

func (s *shardState) dueRows(f *fleet, c *wire.MaintenanceDue) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for row, alarm := range f.timers {
			if alarm != 0 && alarm < wire.Millis(c.Now) && !yield(uint32(row)) {
				return
			}
		}
		if !c.Purge && !s.isMoveSource() {
			return
		}
		for row, r := range f.table.All() {
			if !r.is(leaving) && (f.isPurgeable(row, r, wire.Millis(c.Now)) || s.isStray(r)) && !yield(row) {
				return
			}
		}
	}
}

// maintain does whatever is due for each vehicle named, judging that for itself.
func (s *shardState) maintain(now wire.Millis, vehicles *wire.Vehicles) *wire.Reply {
	f := s.fleets[wire.FleetID(vehicles.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(vehicles.Fleet))
	}
	var v vehicle
	for ids := wire.Scan(vehicles.Ids); ids.More(); {
		id := ids.Bytes()
		row, known := f.table.Find(id)
		if !known || f.table.At(row).is(leaving) {
			continue
		}
		f.extras.load(row, f.table.At(row), &v)
		switch {
		case f.isPurgeable(row, &v.record, now):
			// No answer shows it any more, so it leaves no copy behind.
			s.base.release(f.id(), 0, s.base.config.Directory(id), id, &vehicle{record: record{serial: v.serial}})
			f.remove(s.base.clock, row)
		case s.isStray(&v.record):
			s.handOff(f, row, &v, s.base.locate(v.fix.Point()))
		default:
			s.evaluator.fireTimers(f, &v, now)
			f.put(row, &v)
			f.setTimer(s.base.clock, row, &v)
		}
	}
	return &wire.Reply{}
}

func (f *fleet) isPurgeable(row uint32, r *record, now wire.Millis) bool {
	age := now - r.fix.Millis()
	isOld := age > purgeDelay && (r.is(vacant) || age > f.retention()+purgeDelay)
	if !isOld {
		return false
	}
	h := f.extras.fenceStateOf(row, r)
	return h.open.backlog == 0 && h.open.nextTimer(0) == never
}

// isStray reports whether a record lies on ground that the shard is giving up.
func (s *shardState) isStray(r *record) bool {
	return s.base.locate(r.fix.Point()) != s.base.id
}
