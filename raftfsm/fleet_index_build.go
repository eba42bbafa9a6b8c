package raftfsm

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/tpr"
)

// KeepIndexes builds a shard's spatial indexes and keeps them current, or drops them. Indexing is a third of the work
// of a report and changes no answer, so a replica that gets no queries can do without. The first query that needs an
// index builds it. Apply goes on meanwhile.
func (m *Machine) KeepIndexes(keep bool) {
	m.mu.Lock()
	s, ok := m.state.(*shardState)
	var fleets []*fleet
	if ok {
		s.indexed, fleets = keep, slices.Collect(maps.Values(s.fleets))
	}
	if !keep {
		for _, f := range fleets {
			f.keepIndex(s.base.clock, false)
		}
	}
	m.mu.Unlock()
	if keep {
		for _, f := range fleets {
			m.buildIndex(s, f)
		}
	}
}

// indexBuild notes the rows that change while an index is loaded beside Apply.
type indexBuild struct {
	kind    string
	changed []uint32
	noted   rowSet
	// left is how many changed rows the last round of catching up left over.
	left int
}

func (b *indexBuild) noteChange(row uint32) {
	if !b.noted.has(row) {
		b.noted.add(row)
		b.changed = append(b.changed, row)
	}
}

// buildIndex gives a fleet its index, unless the indexes are dropped meanwhile. It reads the rows in slices, loads the
// tree without the lock, and then catches up with the rows that have changed.
func (m *Machine) buildIndex(s *shardState, f *fleet) {
	f.building.Lock()
	defer f.building.Unlock()
	for {
		build, clock, end := m.startIndex(s, f)
		if build == nil {
			return
		}
		x, entries := newIndex(build.kind), make([]tpr.Entry, 0, end)
		for first := uint32(0); first < end; first += sliceRows {
			entries = m.appendEntries(entries, f, x, clock, first)
		}
		must(x.tree.Load(clock.Seconds(), entries))
		for more := true; more; {
			more = m.catchUpIndex(s, f, x, build)
		}
	}
}

// startIndex returns nil if there is nothing to build.
func (m *Machine) startIndex(s *shardState, f *fleet) (build *indexBuild, clock wire.Millis, end uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f.indexBuild = nil
	if s.indexed && f.index == nil {
		f.indexBuild = &indexBuild{kind: f.config.Settings.Index}
	}
	return f.indexBuild, s.base.clock, f.table.End()
}

func (m *Machine) appendEntries(entries []tpr.Entry, f *fleet, x *index, clock wire.Millis, first uint32) []tpr.Entry {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for row := first; row < first+sliceRows; row++ {
		if !f.table.Has(row) {
			continue
		}
		if entry, ok := x.entry(clock, row, f.table.At(row)); ok {
			entries = append(entries, entry)
		}
	}
	return entries
}

// catchUpIndex indexes more changed rows than Apply has added since the last call, and installs the index after the
// last. It gives up if the fleet has been compacted or wants another index.
func (m *Machine) catchUpIndex(s *shardState, f *fleet, x *index, build *indexBuild) (more bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if f.indexBuild != build || f.config.Settings.Index != build.kind {
		return false
	}
	if build.left == 0 {
		build.left = len(build.changed)
	}
	build.left = max(0, build.left-sliceRows)
	for _, row := range build.changed[build.left:] {
		build.noted.remove(row)
		if f.table.Has(row) {
			x.set(s.base.clock, row, f.table.At(row))
		} else {
			x.set(s.base.clock, row, &record{flags: vacant})
		}
	}
	build.changed = build.changed[:build.left]
	if build.left == 0 {
		f.index, f.indexBuild = x, nil
	}
	return build.left > 0
}
