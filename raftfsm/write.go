package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// write applies the reports of the vehicles that the shard owns, and names the others.
func (s *shardState) write(now int64, w *wire.Write) *wire.Reply {
	f := s.fleets[w.Fleet]
	if f == nil {
		return s.noFleet(w.Fleet)
	}
	if !f.fences.has(f.FencesRevision) {
		return s.behind()
	}
	run := runner{judge: judge{fleet: f, sentry: &s.sentry, now: now}, reports: wire.Scan(w.Reports), written: &wire.Written{}}
	room := model.MaxShardBacklog - s.backlog() + f.backlog
	var v vehicle
	var steps [idtable.Lookahead]step
	isFull := false
	for runs := 0; run.reports.More(); runs++ {
		if runs%idtable.Lookahead == 0 {
			f.prefetch(run.reports, &steps)
		}
		run.next()
		run.expected = steps[runs%idtable.Lookahead]
		row, owned := s.owned(f, run.report.ID, run.place-1, run.written)
		if !owned {
			run.skip()
			continue
		}
		f.load(row, f.table.At(row), &v)
		// It stops only between runs: the rest of a run that was cut would be stale if it had the same arrival time.
		if isFull = f.isFenced() && (f.backlog >= room || v.history.backlog >= model.MaxVehicleBacklog); isFull {
			break
		}
		if !run.apply(&v) {
			f.put(row, &v) // it may have a jump to remember
		} else if owner := s.layout.Locate(v.fix.Point()); owner != s.id {
			s.handOver(f, row, &v, owner)
		} else {
			f.store(s.clock, row, &v)
		}
	}
	s.reports += uint64(run.written.Accepted)
	if isFull {
		return wire.Refuse(wire.Refusal_OVERLOADED, "its fence events are waiting for NATS, up to the limit of %d a shard or %d a vehicle",
			model.MaxShardBacklog, model.MaxVehicleBacklog)
	}
	run.written.SurpriseBuckets, run.written.SurpriseSum = run.surprise.Buckets[:], run.surprise.Sum
	return &wire.Reply{Written: run.written}
}

// owned finds a vehicle that the shard owns. Otherwise it notes the miss, and where the vehicle went if it knows.
func (s *shardState) owned(f *fleet, id []byte, place uint32, written *wire.Written) (uint32, bool) {
	row, known := f.table.Find(id)
	if known && !f.table.At(row).is(leaving) {
		return row, true
	}
	var bound handoff
	if known {
		bound = f.bounds[row]
		s.await(bound)
	}
	written.Missed = append(written.Missed, place)
	written.MovedTo = append(written.MovedTo, bound.target)
	return 0, false
}

// runner goes through a command's reports, one vehicle's run of them at a time.
type runner struct {
	judge
	reports wire.Scanner
	report  wire.Report
	place   uint32 // how many have been read
	written *wire.Written
}

func (r *runner) next() {
	r.reports.Report(&r.report)
	r.place++
}

func (r *runner) skip() {
	for r.reports.SameVehicle() {
		r.next()
	}
}

// apply applies the current report and the rest of its run, and reports whether the vehicle has a new fix.
func (r *runner) apply(v *vehicle) (moved bool) {
	for {
		switch verdict := r.advance(v, &r.report, moved); {
		case verdict.stale:
			r.written.Stale++
		case verdict.cause != "":
			r.written.Rejections = append(r.written.Rejections,
				&wire.Written_Rejection{Report: r.place - 1, Cause: string(verdict.cause), Reason: verdict.reason})
		default:
			r.written.Accepted++
			moved = true
		}
		if !r.reports.SameVehicle() {
			return moved
		}
		r.next()
	}
}

// delete counts as accepted if the vehicle is now deleted, and as stale if it has had a newer fix.
func (s *shardState) delete(now int64, d *wire.Delete) *wire.Reply {
	f := s.fleets[d.Fleet]
	if f == nil {
		return s.noFleet(d.Fleet)
	}
	written := &wire.Written{}
	row, owned := s.owned(f, d.Id, 0, written)
	if !owned {
		return &wire.Reply{Written: written}
	}
	var v vehicle
	if f.load(row, f.table.At(row), &v); v.fix.Time != d.FixTime {
		written.Stale++
	} else {
		written.Accepted++
		s.sentry.abandon(f, &v, now)
		v.flags, v.attrs = v.flags&hasHistory|deleted, ""
		f.store(s.clock, row, &v)
	}
	return &wire.Reply{Written: written}
}
