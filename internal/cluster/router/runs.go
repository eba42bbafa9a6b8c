package router

import (
	"cmp"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// roundBytes is the most that a request sends at once. A larger one goes in several rounds, which bounds the size of a
// log entry.
const roundBytes = 1 << 20

// run is one vehicle's reports, as indexes into a batch, in the order in which they apply.
type run struct {
	reports []int32
	// shard is where to send them; 0 means that the directory must say.
	shard wire.GroupID
}

// runGrouper groups a batch's reports into runs, reusing its memory.
type runGrouper struct {
	runs  []run
	order []int32
	slots []int32 // a hash table of run numbers plus one
	runOf []int32
	sizes []int32
	first []int32
}

var idSeed = maphash.MakeSeed()

// group returns the runs of the reports at some indexes, in the order of their vehicles' first appearance.
func (s *runGrouper) group(reports []model.Report, kept []int32) []run {
	s.slots = zeroed(s.slots, 2<<bits.Len(uint(len(kept))))
	s.runOf, s.sizes, s.first = s.runOf[:0], s.sizes[:0], s.first[:0]
	for _, i := range kept {
		n := s.number(reports, i)
		s.runOf = append(s.runOf, n)
		s.sizes[n]++
	}
	s.order, s.runs = zeroed(s.order, len(kept)), s.runs[:0]
	room := s.order
	for _, size := range s.sizes {
		s.runs, room = append(s.runs, run{reports: room[:0:size]}), room[size:]
	}
	for k, i := range kept {
		r := &s.runs[s.runOf[k]]
		r.reports = append(r.reports, i)
	}
	for _, r := range s.runs {
		if len(r.reports) > 1 {
			slices.SortStableFunc(r.reports, func(i, j int32) int {
				return cmp.Or(cmp.Compare(reports[i].Request, reports[j].Request), cmp.Compare(reports[i].Time, reports[j].Time))
			})
		}
	}
	return s.runs
}

// number returns the number of the run that a report belongs to, starting a new one if need be.
func (s *runGrouper) number(reports []model.Report, i int32) int32 {
	id, mask := reports[i].ID, uint64(len(s.slots)-1)
	slot := maphash.Bytes(idSeed, id) & mask
	for ; s.slots[slot] != 0; slot = (slot + 1) & mask {
		if n := s.slots[slot] - 1; string(reports[s.first[n]].ID) == string(id) {
			return n
		}
	}
	s.first, s.sizes = append(s.first, i), append(s.sizes, 0)
	s.slots[slot] = int32(len(s.first))
	return s.slots[slot] - 1
}

func zeroed(s []int32, n int) []int32 { return append(s[:0], make([]int32, n)...) }

// nextRound takes whole runs up to roundBytes. Only a run that is larger by itself is cut, and continues in the next
// round.
func nextRound(reports []model.Report, runs []run) (round, rest []run) {
	size := 0
	for n, r := range runs {
		for k, i := range r.reports {
			size += wire.PackedSize(&reports[i])
			if size <= roundBytes {
				continue
			}
			if n > 0 {
				return runs[:n], runs[n:]
			}
			k = cutPoint(reports, r.reports, k)
			runs[0].reports = r.reports[k:]
			return []run{{reports: r.reports[:k]}}, runs
		}
	}
	return runs, nil
}

// cutPoint returns an index, at or before k, where a run can be cut. A shard keeps reports with the same arrival time
// in order only within one command. So it keeps them together, or if they are too many gives each a time of its own.
func cutPoint(reports []model.Report, run []int32, k int) int {
	tied := func(i int) bool { return reports[run[i]].Stamped && reports[run[i]].Time == reports[run[k]].Time }
	first, end := k, k
	for first > 0 && tied(first) && tied(first-1) {
		first--
	}
	if first > 0 {
		return first
	}
	for end < len(run) && tied(end) {
		end++
	}
	for i, report := range run[:end] {
		reports[report].Time += int64(i)
	}
	return k
}
