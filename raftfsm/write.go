package raftfsm

import (
	"cmp"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// write applies a command's reports. They come in runs, each all the reports of one vehicle in order. The reply lists
// the runs of vehicles that the shard does not own, for the router to send elsewhere.
func (s *shardState) write(header entryHeader, w *wire.Write) *wire.Reply {
	f := s.fleets[wire.FleetID(w.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(w.Fleet))
	}
	if !f.fences.has(f.config.FencesRevision) {
		return s.base.refuseBehind()
	}
	run := runReader{
		applier: applier{fleet: f, evaluator: &s.evaluator, now: header.now, trusted: header.trusted, level: header.level},
		reports: wire.Scan(w.Reports),
		written: &wire.Written{},
	}
	room := s.eventRoom(f)
	s.evaluator.startWrite(s.level)
	var v vehicle
	var guesses [idtable.Lookahead]guessedSegment
	isFull := false
	for runs := 0; run.reports.More(); runs++ {
		if s.evaluator.hasSpent(maxWriteSteps) {
			run.written.StoppedAt = cmp.Or(run.written.StoppedAt, run.read)
			break
		}
		if runs%idtable.Lookahead == 0 {
			f.prefetch(run.reports, &guesses)
		}
		run.next()
		if run.reports.Err() != nil {
			break
		}
		run.applier.guess = guesses[runs%idtable.Lookahead]
		row, owned := s.findOwned(f, run.report.ID, run.read-1, run.written)
		if !owned {
			run.skip()
			continue
		}
		f.extras.load(row, f.table.At(row), &v)
		// Too many unpublished events stop the write, but only between runs. If a run were cut and sent again, its
		// remaining reports would count as stale where they share an arrival time with those applied.
		isFull = f.usesFences() && (f.backlog >= room || v.fences.open.backlog >= model.MaxVehicleBacklog)
		if isFull {
			break
		}
		moved := run.applyRun(&v)
		if !moved {
			f.put(row, &v) // it may have a rejected jump to remember
		} else if owner := s.base.locate(v.fix.Point()); owner != s.base.id {
			s.handOff(f, row, &v, owner)
		} else {
			f.store(s.base.clock, row, &v)
		}
	}
	if err := run.reports.Err(); err != nil {
		return wire.Refuse(wire.Refusal_UNSUPPORTED, "%v", err)
	}
	s.reports += uint64(run.written.Accepted)
	if isFull {
		return wire.Refuse(wire.Refusal_OVERLOADED,
			"its fence events are waiting for NATS, up to the limit of %d a shard or %d a vehicle",
			model.MaxShardBacklog, model.MaxVehicleBacklog)
	}
	run.written.PredictionErrorBuckets = run.applier.predictionErrors.Buckets[:]
	run.written.PredictionErrorSum = run.applier.predictionErrors.Sum
	return &wire.Reply{Written: run.written}
}

// findOwned returns the row of a vehicle that the shard owns. Otherwise it adds the report at a position in the command
// to the missed ones, with the shard that the vehicle has left for, if any.
func (s *shardState) findOwned(f *fleet, id []byte, position uint32, written *wire.Written) (uint32, bool) {
	row, known := f.table.Find(id)
	if known && !f.table.At(row).is(leaving) {
		return row, true
	}
	var batch batchID
	if known {
		batch = f.extras.leavingIn[row]
		s.base.queues.await(batch)
	}
	written.Missed = append(written.Missed, position)
	written.MovedTo = append(written.MovedTo, uint64(batch.target))
	return 0, false
}

// runReader reads a command's reports run by run, and counts what became of them.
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
		verdict := r.applier.applyReport(v, &r.report, moved)
		switch {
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
		if r.stopsBefore(v) {
			return moved
		}
	}
}

// delete deletes a vehicle, unless it has had another fix since the caller read it. The reply counts that as accepted
// or stale.
func (s *shardState) delete(header entryHeader, d *wire.Delete) *wire.Reply {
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
		if header.level >= wire.Level2 && f.isMisdated(&v.record, header.now) {
			v.fences.backdate(header.now)
		}
		s.evaluator.endAllStays(f, &v, header.now)
		v.flags, v.attrs = v.flags&hasFenceState|deleted, ""
		f.store(s.base.clock, row, &v)
	}
	return &wire.Reply{Written: written}
}
