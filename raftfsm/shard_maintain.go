package raftfsm

import (
	"cmp"
	"iter"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// maxMaintained is the most vehicles in one round of maintenance. It bounds the delay to reports and queries.
	maxMaintained = 8192
	// purgeDelay is how long a record is kept past its retention, so that no query sees a vehicle both before its purge
	// and after it is created again. A vacant record waits as long for its first report.
	purgeDelay wire.Millis = 5 * 60_000
)

// maintenanceDue lists the vehicles that need maintenance: a timer is due, they are past retention, or they lie outside
// the region. The leader reads the list and proposes a command that names them. A command that only said "the first
// few" would pick different vehicles on each replica.
func (s *shardState) maintenanceDue(c *wire.MaintenanceDue) []*wire.Vehicles {
	if fleets := s.base.config.Fleets; c.Trusted != 0 && s.isAheadOf(wire.Millis(c.Now)) && len(fleets) > 0 {
		return []*wire.Vehicles{{Fleet: fleets[0].Id}} // any entry sets the clock back, and an idle shard gets no other
	}
	var all []*wire.Vehicles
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
			all = append(all, due)
		}
	}
	return all
}

func (s *shardState) dueRows(f *fleet, c *wire.MaintenanceDue) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for row, due := range f.timers {
			if due != 0 && due < wire.Millis(c.Now) && !yield(uint32(row)) {
				return
			}
		}
		if !c.Purge && !s.isMoveSource() {
			return
		}
		trusted := wire.Millis(cmp.Or(c.Trusted, c.Now))
		for row, r := range f.table.All() {
			if !r.is(leaving) && (f.isPurgeable(row, r, trusted) || s.isStray(r)) && !yield(row) {
				return
			}
		}
	}
}

// maintain purges, hands off or fires the timers of each vehicle named. It checks again what is due, since the list may
// be old.
func (s *shardState) maintain(header entryHeader, vehicles *wire.Vehicles) *wire.Reply {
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
		case f.isPurgeable(row, &v.record, header.trusted):
			// Its directory must drop it too. No query returns it any more, so it needs no leaving copy.
			s.base.release(f.id(), 0, s.base.config.Directory(id), id, &vehicle{record: record{serial: v.serial}})
			f.remove(s.base.clock, row)
		case s.isStray(&v.record):
			s.handOff(f, row, &v, s.base.locate(v.fix.Point()))
		default:
			if header.level >= wire.Level2 && f.isMisdated(&v.record, header.now) {
				s.evaluator.loseMisdated(&v, header.now)
			} else {
				s.evaluator.fireTimers(f, &v, header.now)
			}
			f.put(row, &v)
			f.setTimer(s.base.clock, row, &v)
		}
	}
	return &wire.Reply{}
}

// isPurgeable reports whether a vehicle is past retention, and has no event left to fire or publish.
func (f *fleet) isPurgeable(row uint32, r *record, now wire.Millis) bool {
	age := now - r.fix.Millis()
	isOld := age > purgeDelay && (r.is(vacant) || age > f.retention()+purgeDelay)
	if !isOld {
		return false
	}
	fs := f.extras.fenceStateOf(row, r)
	return fs.open.backlog == 0 && fs.open.nextTimer(0) == never
}

// isStray reports whether a record lies outside the shard's region, as happens after a split or a merge.
func (s *shardState) isStray(r *record) bool {
	return s.base.locate(r.fix.Point()) != s.base.id
}
