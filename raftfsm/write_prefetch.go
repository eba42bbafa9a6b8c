package raftfsm

import (
	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Applying a report spends most of its time on cache misses. The functions here load what the next reports will need,
// for many vehicles at once, so that the misses overlap. They change no result, so a wrong guess only costs time.

// prefetch loads the rows, index entries and fence states of the next runs, and prefilters their segments. It reads
// from its own copy of the scanner.
func (f *fleet) prefetch(reports wire.Scanner, guesses *[idtable.Lookahead]guessedSegment) {
	var room [idtable.Lookahead][]byte
	var report wire.Report
	ids := room[:0]
	for len(ids) < len(room) && reports.More() {
		reports.Report(&report)
		if len(report.ID) > 0 {
			guesses[len(ids)] = guessedSegment{to: report.Position}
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
			guesses[i].from = f.table.At(row).fix.Position
		}
		f.fences.prefilter(guesses[:len(likely)])
	}
}

// prefetchRuns loads the vehicles whose published events are to be dropped next.
func (f *fleet) prefetchRuns(runs []*wire.Events_Run) {
	var ids [idtable.Lookahead][]byte
	var rows [idtable.Lookahead]uint32
	runs = runs[:min(len(runs), len(ids))]
	for i, run := range runs {
		ids[i] = run.Vehicle
	}
	f.extras.fenceStates.prefetch(f.table.Prefetch(rows[:0], ids[:len(runs)]))
}
