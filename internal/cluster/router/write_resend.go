package router

import (
	"context"

	"github.com/reckon-fleet/reckon/internal/model"
)

// handedBack is the reports that shards did not get to, because a Write reached its bound on fence work.
type handedBack struct {
	runs []run
	// managed is how many reports those shards got through.
	managed int
}

// keep notes those of a run's reports that a shard did not get to. position is the index of the run's first report in
// the command, and stoppedAt that of the first one handed back, or 0.
func (h *handedBack) keep(r run, position, stoppedAt uint32) {
	if stoppedAt == 0 {
		return
	}
	done := min(max(int(stoppedAt)-int(position), 0), len(r.reports))
	h.managed += done
	if done < len(r.reports) {
		h.runs = append(h.runs, run{r.reports[done:], r.shard})
	}
}

// deliverWhole is deliver, and also sends again what shards hand back. Each command goes through the log whole, so it
// sends about as many reports as were managed, and twice as many each time that all were.
func (w *write) deliverWhole(ctx context.Context, fleet string, runs []run) {
	w.deliver(ctx, fleet, runs)
	runs, size := w.handedBack.runs, w.handedBack.managed
	w.handedBack = handedBack{}
	for len(runs) > 0 {
		var part []run
		part, runs = takeReports(w.reports, runs, size)
		// The last run of the part may go on in the first of the rest.
		isCut := len(runs) > 0 && sameVehicle(w.reports, part[len(part)-1], runs[0])
		known := len(w.unwritten)
		w.deliver(ctx, fleet, part)
		size = min(2*size, len(w.reports))
		if back := w.handedBack; len(back.runs) > 0 {
			for i, r := range back.runs {
				if isCut && sameVehicle(w.reports, r, runs[0]) {
					back.runs[i].reports = r.reports[:len(r.reports)+len(runs[0].reports)] // they are adjacent in one slice
					runs, isCut = runs[1:], false
				}
			}
			runs, size, w.handedBack = append(back.runs, runs...), back.managed, handedBack{}
		}
		runs = w.stillToSend(ctx, runs, known)
	}
}

func sameVehicle(reports []model.Report, x, y run) bool {
	return string(reports[x.reports[0]].ID) == string(reports[y.reports[0]].ID)
}

// takeReports takes n reports from the front of runs, or more if that would part two with the same arrival time.
func takeReports(reports []model.Report, runs []run, n int) (taken, rest []run) {
	for i, r := range runs {
		for n > 0 && n < len(r.reports) && reports[r.reports[n]].Stamped && reports[r.reports[n]].Time == reports[r.reports[n-1]].Time {
			n++
		}
		switch {
		case n == 0:
			return runs[:i:i], runs[i:]
		case n < len(r.reports):
			taken = append(runs[:i:i], run{r.reports[:n], r.shard})
			runs[i].reports = r.reports[n:]
			return taken, runs[i:]
		}
		n -= len(r.reports)
	}
	return runs, nil
}
