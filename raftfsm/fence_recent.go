package raftfsm

import (
	"math/bits"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/algo/boxgrid"
)

// recentFences is how a fenceSet differs from its fenceIndex. Building an index takes time in proportion to all the
// fences, so the changes since then are kept beside it, in grids that can be edited.
type recentFences struct {
	// all and warning are like those of a fenceIndex, but know each fence by its id.
	all, warning boxgrid.Mutable
	// outdated has the fences of the index that have been changed or deleted.
	outdated map[*fence]bool
}

// isRebuildDue reports whether the index of so many fences should be built anew, on going from one revision to another.
// That is so after an eighth to a quarter as many changes as there are fences. It goes by round revisions, so that the
// shards of a node build equal indexes, and share them.
func isRebuildDue(fences int, from, to uint32) bool {
	shift := max(bits.Len(uint(fences))-3, 0)
	return from>>shift != to>>shift
}

func (r *recentFences) add(f *fence) { r.eachBox(f, (*boxgrid.Mutable).Add) }

func (r *recentFences) remove(f *fence, index *fenceIndex) {
	if i, found := slices.BinarySearchFunc(index.fences, f, byFenceID); found && index.fences[i] == f {
		keepIf(&r.outdated, f, true, true)
	} else {
		r.eachBox(f, (*boxgrid.Mutable).Remove)
	}
}

func (r *recentFences) eachBox(f *fence, edit func(*boxgrid.Mutable, uint32, boxgrid.Box)) {
	cutAtAntimeridian(f.sweep.Bounds(0, 0), func(piece boxgrid.Box) {
		edit(&r.all, f.id, piece)
		if f.warn > 0 {
			edit(&r.warning, f.id, piece)
		}
	})
}

func (r *recentFences) isEmpty() bool { return r.all.IsEmpty() && len(r.outdated) == 0 }

// addRecent corrects near, which has fences from the set's index, by the changes since. It leaves near sorted by id.
func (ev *fenceEvaluator) addRecent(set *fenceSet, grid *boxgrid.Mutable, box geo.Box) {
	if outdated := set.recent.outdated; len(outdated) > 0 {
		ev.near = slices.DeleteFunc(ev.near, func(f *fence) bool { return outdated[f] })
	}
	ev.boxes = ev.boxes[:0]
	cutAtAntimeridian(box, func(piece boxgrid.Box) { ev.boxes = grid.Search(ev.boxes, piece) })
	for _, id := range ev.boxes {
		ev.near = append(ev.near, set.byID[id])
	}
	if len(ev.boxes) > 0 {
		slices.SortFunc(ev.near, byFenceID)
		ev.near = slices.Compact(ev.near)
	}
}
