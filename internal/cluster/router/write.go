package router

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Write implements model.Writer. A group that fails stops only the vehicles that need it, and the error is then a
// *model.PartialWrite.
func (r *Router) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	if err := model.CheckFleetName(fleet); err != nil {
		return model.Outcome{}, err
	}
	w := writes.Get().(*write)
	defer w.release()
	w.router, w.reports = r, batch.Reports
	w.outcome = model.Outcome{Skipped: batch.Skipped, Rejected: slices.Clone(batch.Rejected), Unlisted: batch.Unlisted}

	for runs := w.grouper.group(w.reports, w.validate()); len(runs) > 0; {
		var round []run
		round, runs = nextRound(w.reports, runs)
		known := len(w.unwritten)
		w.deliverWhole(ctx, fleet, round)
		runs = w.stillToSend(ctx, runs, known)
	}
	slices.SortFunc(w.outcome.Rejected, func(x, y model.Rejection) int {
		return cmp.Or(cmp.Compare(x.Request, y.Request), cmp.Compare(x.Record, y.Record))
	})
	if w.failure != nil {
		slices.Sort(w.unwritten)
		return model.Outcome{}, &model.PartialWrite{Err: w.failure, Outcome: w.outcome, Unwritten: w.unwritten}
	}
	return w.outcome, nil
}

// EnsureFleet creates a fleet as its first report would, unless it exists.
func (r *Router) EnsureFleet(ctx context.Context, fleet string) error {
	_, err := r.findOrCreateFleet(ctx, fleet, false)
	return err
}

// write is the state of one call of Write. It is pooled, so that a call allocates nothing for each report.
type write struct {
	router  *Router
	in      fleetView
	reports []model.Report
	outcome model.Outcome
	// failure is why the reports at the indexes in unwritten were given up.
	failure   error
	unwritten []int32
	// unreachable says that the fleet could not be looked up, so no further round can succeed.
	unreachable bool

	handedBack handedBack

	grouper runGrouper
	valid   []int32
	fanOut  fanOut
}

var writes = sync.Pool{New: func() any { return &write{} }}

func (w *write) release() {
	*w = write{grouper: w.grouper, valid: w.valid, fanOut: w.fanOut}
	writes.Put(w)
}

const (
	// maxStampAhead is how far in the future a shard accepts an arrival time. A later one comes from a NATS server whose
	// clock is or was wrong, and the router replaces it.
	maxStampAhead = time.Minute
	// maxStampLead is how far arrival times stay ahead of a clock that was set back, to keep their order.
	maxStampLead = 2 * time.Second
)

// giveUp notes that runs cannot be written. A passing failure outranks a final one, on which the caller would drop them.
func (w *write) giveUp(err error, runs ...run) {
	if w.failure == nil || model.CodeOf(w.failure) == model.Invalid {
		w.failure = err
	}
	for _, r := range runs {
		w.unwritten = append(w.unwritten, r.reports...)
	}
}

// stillToSend gives up the runs that cannot follow a failure, and returns the others. They have been checked against the
// first known of the unwritten reports already.
func (w *write) stillToSend(ctx context.Context, runs []run, known int) []run {
	if w.failure != nil && (w.unreachable || ctx.Err() != nil) {
		w.giveUp(w.failure, runs...)
		return nil
	}
	if len(runs) == 0 || len(w.unwritten) == known {
		return runs
	}
	// The end of a run that was cut must not overtake its start.
	failed := map[string]bool{}
	for _, i := range w.unwritten[known:] {
		failed[string(w.reports[i].ID)] = true
	}
	return slices.DeleteFunc(runs, func(r run) bool {
		isBehind := failed[string(w.reports[r.reports[0]].ID)]
		if isBehind {
			w.giveUp(w.failure, r)
		}
		return isBehind
	})
}

// validate rejects the reports that no fleet would take, gives those without a time their arrival time, and returns the
// indexes of the reports to send.
func (w *write) validate() []int32 {
	w.valid = w.valid[:0]
	var stamp int64
	latest := w.router.cluster.Now().Add(maxStampAhead).UnixNano()
	for i := range w.reports {
		report := &w.reports[i]
		if cause, reason := report.Check(); cause != "" {
			w.outcome.Rejected = append(w.outcome.Rejected, report.Reject(cause, reason))
			continue
		}
		if !report.HasTime || report.Stamped && report.Time > latest {
			if stamp == 0 {
				stamp = w.router.reserveArrivalTimes(len(w.reports))
			}
			report.Time, report.HasTime, report.Stamped = stamp+int64(i), true, true
		}
		w.valid = append(w.valid, int32(i))
	}
	return w.valid
}

// reserveArrivalTimes reserves n arrival times, a nanosecond apart, and returns the first. They are later than all
// before, unless the clock has jumped back.
func (r *Router) reserveArrivalTimes(n int) int64 {
	for {
		last := r.lastStamp.Load()
		first := r.cluster.Now().UnixNano()
		if last-first <= int64(maxStampLead) {
			first = max(first, last+1)
		}
		if r.lastStamp.CompareAndSwap(last, first+int64(n)) {
			return first
		}
	}
}

// deliver gets runs applied by their owners. It sends each to the shard that probably owns it, and looks up the owners
// of those that missed, until each is written or given up.
func (w *write) deliver(ctx context.Context, fleet string, runs []run) {
	var err error
	var retry cluster.Retry
	for refresh := false; ; refresh = true {
		w.in, err = w.router.findOrCreateFleet(ctx, fleet, refresh)
		if err != nil {
			w.unreachable = true
			w.giveUp(err, runs...)
			return
		}
		w.guessOwners(ctx, runs)
		for err == nil && len(runs) > 0 {
			runs, err = w.send(ctx, runs)
			if err != nil || len(runs) == 0 {
				break
			}
			err = retry.Again(ctx, w.router.cluster, errInHandoff)
			if err == nil {
				runs, err = w.lookUpOwners(ctx, runs)
			}
		}
		again, ok := errors.AsType[startOver](err)
		if ok {
			err = retry.Again(ctx, w.router.cluster, again.reason)
		}
		if err != nil {
			w.giveUp(err, runs...)
		}
		if err != nil || !ok {
			return
		}
	}
}

var errInHandoff = model.Errorf(model.Unavailable, "a vehicle is between two shards, and its handoff has not finished")

// send gives each shard its runs, waits for the handoffs that they cause, and returns the runs to send again.
// Its only error is a startOver.
func (w *write) send(ctx context.Context, runs []run) (missed []run, err error) {
	out := w.fanOut.reset()
	for i, r := range runs {
		share := out.add(r.shard, i)
		for k, report := range r.reports {
			share.packed = wire.AppendReport(share.packed, &w.reports[report], k == 0)
		}
	}
	replies := cluster.Ask(ctx, w.router.cluster, out.calls(func(packed []byte) cluster.Call {
		write := &wire.Write{Fleet: w.in.fleet.Id, Reports: packed}
		return cluster.Call{Command: &wire.Command{Kind: &wire.Command_Write{Write: write}}}
	})...)

	var adoptions []cluster.Adoption
	var again error
	for i, share := range out.shares {
		switch err := w.router.checkReply(share.group, replies[i]); {
		case err == nil:
			missed = w.addResult(missed, runs, share.items, replies[i].Written)
			adoptions = cluster.AppendAdoptions(adoptions, share.group, replies[i])
		case errors.As(err, &startOver{}):
			for _, item := range share.items {
				missed = append(missed, runs[item])
			}
			again = err
		default:
			for _, item := range share.items {
				w.giveUp(err, runs[item])
			}
		}
	}
	// The call fails, since queries may not see these reports yet. But they are committed, and need not be sent again.
	if err := cluster.AwaitAdoptions(ctx, w.router.cluster, adoptions); err != nil {
		w.giveUp(err)
	}
	return missed, again
}

// addResult adds a shard's result to the outcome, and appends to missed the runs of vehicles that it does not own.
func (w *write) addResult(missed, runs []run, sent []int32, written *wire.Written) []run {
	w.outcome.Accepted += int(written.Accepted)
	w.outcome.Stale += int(written.Stale)
	w.outcome.PredictionErrors.Sum += written.PredictionErrorSum
	for i, n := range written.PredictionErrorBuckets {
		w.outcome.PredictionErrors.Buckets[i] += n
	}
	rejections, misses := written.Rejections, 0
	var position uint32
	for _, item := range sent {
		r := runs[item]
		isMissed := misses < len(written.Missed) && written.Missed[misses] == position
		if isMissed {
			missed = append(missed, run{r.reports, wire.GroupID(written.MovedTo[misses])})
			misses++
		}
		for ; len(rejections) > 0 && rejections[0].Report < position+uint32(len(r.reports)); rejections = rejections[1:] {
			report := &w.reports[r.reports[rejections[0].Report-position]]
			w.outcome.Rejected = append(w.outcome.Rejected, report.Reject(model.Cause(rejections[0].Cause), rejections[0].Reason))
		}
		if !isMissed {
			w.handedBack.keep(r, position, written.StoppedAt)
		}
		position += uint32(len(r.reports))
	}
	return missed
}
