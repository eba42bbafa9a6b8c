package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// write applies the reports of the vehicles that the shard owns, and names the others.
func (s *shardState) write(now wire.Millis, w *wire.Write) *wire.Reply {
	f := s.fleets[wire.FleetID(w.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(w.Fleet))
	}
	if !f.fences.has(f.config.FencesRevision) {
		return s.base.refuseBehind()
	}
	run := runReader{applier: applier{fleet: f, evaluator: &s.evaluator, now: now}, reports: wire.Scan(w.Reports), written: &wire.Written{}}
	room := model.MaxShardBacklog - s.backlog() + f.backlog
	var v vehicle
	var steps [idtable.Lookahead]guessedSegment
	isFull := false
	for runs := 0; run.reports.More(); runs++ {
		if runs%idtable.Lookahead == 0 {
			f.prefetch(run.reports, &steps)
		}
		run.next()
		run.applier.guess = steps[runs%idtable.Lookahead]
		row, owned := s.findOwned(f, run.report.ID, run.read-1, run.written)
		if !owned {
			run.skip()
			continue
		}
		f.extras.load(row, f.table.At(row), &v)
		// It stops only between runs: the rest of a run that was cut would be stale if it had the same arrival time.
		isFull = f.usesFences() && (f.backlog >= room || v.fences.open.backlog >= model.MaxVehicleBacklog)
		if isFull {
			break
		}
		if !run.applyRun(&v) {
			f.put(row, &v) // it may have a jump to remember
		} else if owner := s.base.locate(v.fix.Point()); owner != s.base.id {
			s.handOff(f, row, &v, owner)
		} else {
			f.store(s.base.clock, row, &v)
		}
	}
	s.reports += uint64(run.written.Accepted)
	if isFull {
		return wire.Refuse(wire.Refusal_OVERLOADED, "its fence events are waiting for NATS, up to the limit of %d a shard or %d a vehicle",
			model.MaxShardBacklog, model.MaxVehicleBacklog)
	}
	run.written.PredictionErrorBuckets, run.written.PredictionErrorSum = run.applier.predictionErrors.Buckets[:], run.applier.predictionErrors.Sum
	return &wire.Reply{Written: run.written}
}

// findOwned finds a vehicle that the shard owns. Otherwise it notes the miss, and where the vehicle went if it knows.
func (s *shardState) findOwned(f *fleet, id []byte, place uint32, written *wire.Written) (uint32, bool) {
	row, known := f.table.Find(id)
	if known && !f.table.At(row).is(leaving) {
		return row, true
	}
	var bound batchID
	if known {
		bound = f.extras.leavingIn[row]
		s.base.queues.await(bound)
	}
	written.Missed = append(written.Missed, place)
	written.MovedTo = append(written.MovedTo, uint64(bound.target))
	return 0, false
}

// runReader goes through a command's reports, one vehicle's run of them at a time.
type runReader struct {
	applier applier
	reports wire.Scanner
	report  wire.Report
	read    uint32 // how many have been read
	written *wire.Written
}

func (r *runReader) next() {
	r.reports.Report(&r.report)
	r.read++
}

func (r *runReader) skip() {
	for r.reports.SameVehicle() {
		r.next()
	}
}

// applyRun applies the current report and the rest of its run, and reports whether the vehicle has a new fix.
func (r *runReader) applyRun(v *vehicle) (moved bool) {
	for {
		switch verdict := r.applier.applyReport(v, &r.report, moved); {
		case verdict.stale:
			r.written.Stale++
		case verdict.cause != "":
			r.written.Rejections = append(r.written.Rejections,
				&wire.Written_Rejection{Report: r.read - 1, Cause: string(verdict.cause), Reason: verdict.reason})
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
func (s *shardState) delete(now wire.Millis, d *wire.Delete) *wire.Reply {
	f := s.fleets[wire.FleetID(d.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(d.Fleet))
	}
	written := &wire.Written{}
	row, owned := s.findOwned(f, d.Id, 0, written)
	if !owned {
		return &wire.Reply{Written: written}
	}
	var v vehicle
	f.extras.load(row, f.table.At(row), &v)
	if v.fix.Time != wire.Nanos(d.FixTime) {
		written.Stale++
	} else {
		written.Accepted++
		s.evaluator.endAllStays(f, &v, now)
		v.flags, v.attrs = v.flags&hasFenceState|deleted, ""
		f.store(s.base.clock, row, &v)
	}
	return &wire.Reply{Written: written}
}
