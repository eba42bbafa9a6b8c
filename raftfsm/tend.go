package raftfsm

import (
	"iter"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// maxChores bounds how long one Tend holds up reports and queries.
	maxChores = 8192
	// purgeDelay keeps a record a while past its retention, so that no query sees it both before a purge and after a
	// new creation, and keeps a vacant one until its first report has surely come.
	purgeDelay = 5 * 60_000
)

// chores lists vehicles that have an event due, or that the shard should not keep. The leader finds them and proposes
// a Tend that names them, since replicas do not agree on the order of their rows.
func (s *shardState) chores(c *wire.Chores) []*wire.Vehicles {
	var chores []*wire.Vehicles
	room := maxChores
	for _, config := range s.config.Fleets {
		f, due := s.fleets[config.Id], &wire.Vehicles{Fleet: config.Id}
		for row := range s.dueRows(f, c) {
			if room--; room < 0 {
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

func (s *shardState) dueRows(f *fleet, c *wire.Chores) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for row, alarm := range f.alarms {
			if alarm != 0 && alarm < c.Now && !yield(uint32(row)) {
				return
			}
		}
		if !c.Purge && !s.isGiving() {
			return
		}
		for row, r := range f.table.All() {
			if !r.is(leaving) && (f.isPurgeable(row, r, c.Now) || s.isStray(r)) && !yield(row) {
				return
			}
		}
	}
}

// tend does whatever is due for each vehicle named, judging that for itself.
func (s *shardState) tend(now int64, vehicles *wire.Vehicles) *wire.Reply {
	f := s.fleets[vehicles.Fleet]
	if f == nil {
		return s.noFleet(vehicles.Fleet)
	}
	var v vehicle
	for ids := wire.Scan(vehicles.Ids); ids.More(); {
		id := ids.Bytes()
		row, known := f.table.Find(id)
		if !known || f.table.At(row).is(leaving) {
			continue
		}
		f.load(row, f.table.At(row), &v)
		switch {
		case f.isPurgeable(row, &v.record, now):
			// No answer shows it any more, so it leaves no copy behind.
			s.release(f.Id, 0, s.config.Directory(id), id, &vehicle{record: record{serial: v.serial}})
			f.remove(s.clock, row)
		case s.isStray(&v.record):
			s.handOver(f, row, &v, s.layout.Locate(v.fix.Point()))
		default:
			s.sentry.elapse(f, &v, now)
			f.put(row, &v)
			f.setAlarm(s.clock, row, &v)
		}
	}
	return &wire.Reply{}
}

func (f *fleet) isPurgeable(row uint32, r *record, now int64) bool {
	age := now - r.fix.Millis()
	isOld := age > purgeDelay && (r.is(vacant) || age > f.Settings.Retention+purgeDelay)
	if !isOld {
		return false
	}
	h := f.historyOf(row, r)
	return h.backlog == 0 && h.due(0) == never
}

// isStray reports whether a record lies on ground that the shard is giving up.
func (s *shardState) isStray(r *record) bool { return s.layout.Locate(r.fix.Point()) != s.id }
