package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Applying a report is mostly waiting for memory. These read what the next ones will need, a step at a time, so that the
// waits overlap. They change no result, so they may guess wrong.

// prefetch looks ahead at the next vehicles, on a copy of the scanner, and guesses their steps.
func (f *fleet) prefetch(reports wire.Scanner, steps *[idtable.Lookahead]guessedSegment) {
	var room [idtable.Lookahead][]byte
	var report wire.Report
	ids := room[:0]
	for len(ids) < len(room) && reports.More() {
		reports.Report(&report)
		if len(report.ID) > 0 {
			steps[len(ids)] = guessedSegment{to: report.Position}
			ids = append(ids, report.ID)
		}
	}
	var rows [idtable.Lookahead]uint32
	likely := f.table.Prefetch(rows[:0], ids)
	if f.index != nil {
		f.index.prefetch(likely)
	}
	if f.usesFences() {
		f.extras.fenceStates.prefetch(likely)
		for i, row := range likely {
			steps[i].from = f.table.At(row).fix.Position
		}
		f.fences.index().prefilter(steps[:len(likely)])
	}
}

// prefetchRuns looks ahead at the vehicles whose events are confirmed next.
func (f *fleet) prefetchRuns(runs []*wire.Events_Run) {
	var ids [idtable.Lookahead][]byte
	var rows [idtable.Lookahead]uint32
	runs = runs[:min(len(runs), len(ids))]
	for i, run := range runs {
		ids[i] = run.Vehicle
	}
	f.extras.fenceStates.prefetch(f.table.Prefetch(rows[:0], ids[:len(runs)]))
}
