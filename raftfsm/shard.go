package raftfsm

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// shardState is the state machine of a shard. It holds the vehicles, of all fleets, whose last fix lies in its region.
type shardState struct {
	base       groupBase
	fleets     map[wire.FleetID]*fleet
	reports    uint64 // accepted since the shard was made
	evaluator  fenceEvaluator
	fenceCache *FenceCache
	indexed    bool
	// moves is set while routers count the shard's vehicles without their keys.
	moves atomic.Pointer[moveLog]
	// eventCursor lets a reader of unpublished events ask only for those that are newer than its last read. It rises
	// with every command. It is not stored, but derived from the clock, so that it is about the same on every replica.
	// It does not follow the clock back. Where replicas then differ, a reader's periodic full read makes up for it.
	eventCursor uint64
	orphans     orphans
	level       wire.Level // of the command being applied
}

func newShard(id wire.GroupID, cache *FenceCache) *shardState {
	return &shardState{base: newGroupBase(id), fenceCache: cache}
}

func (s *shardState) apply(header entryHeader, command *wire.Command) *wire.Reply {
	now := header.now
	s.setClock(header)
	s.level = header.level
	s.advanceEventCursor()
	switch kind := command.Kind.(type) {
	case *wire.Command_Write:
		return s.base.queues.endCommand(s.write(header, kind.Write))
	case *wire.Command_Delete:
		return s.base.queues.endCommand(s.delete(header, kind.Delete))
	case *wire.Command_Maintain:
		return s.base.queues.endCommand(s.maintain(header, kind.Maintain))
	case *wire.Command_Adopt:
		if slices.ContainsFunc(kind.Adopt.Batches, s.lacksFencesFor) {
			return s.base.refuseBehind()
		}
		return s.base.adopt(kind.Adopt, func(batch *wire.Batch) { s.adoptBatch(now, batch) })
	case *wire.Command_InstallFences:
		return s.installFences(now, kind.InstallFences)
	case *wire.Command_Published:
		s.dropPublished(kind.Published)
	case *wire.Command_Forget:
		s.dropCopies(wire.GroupID(kind.Forget.Target), s.base.queues.forget(kind.Forget))
	case *wire.Command_Install:
		s.configure(kind.Install)
		return &wire.Reply{Status: s.status()}
	default:
		return nil
	}
	return &wire.Reply{}
}

func (s *shardState) advanceEventCursor() {
	s.eventCursor = max(s.eventCursor+1, uint64(s.base.clock)<<16)
}

func (s *shardState) read(_ context.Context, read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Get:
		return s.get(kind.Get)
	case *wire.Read_Events:
		return s.unpublished(kind.Events)
	case *wire.Read_MaintenanceDue:
		return &wire.Reply{MaintenanceDue: s.maintenanceDue(kind.MaintenanceDue)}
	}
	return s.base.readHandoffs(read)
}

// configure installs a configuration, and adds, changes and drops fleets to match.
func (s *shardState) configure(config *wire.Config) {
	s.base.installConfig(config)
	known := s.fleets
	s.fleets = map[wire.FleetID]*fleet{}
	for _, config := range s.base.config.Fleets {
		f := known[wire.FleetID(config.Id)]
		if f == nil {
			f = &fleet{config: config, fences: fenceSet{cache: s.fenceCache}, eventCursor: &s.eventCursor}
		}
		f.configure(s.base.clock, config)
		s.fleets[wire.FleetID(config.Id)] = f
		s.compact(f)
		if f.table.Len() == 0 { // any other has its index, or gets it from buildIndex
			f.keepIndex(s.base.clock, s.indexed)
		}
	}
	s.keepEventsOf(known)
}

// compact compacts a fleet, but not while the shard is giving up part of its region, so that it is rebuilt only once.
func (s *shardState) compact(f *fleet) {
	if !s.isMoveSource() && f.table.Sparse() {
		s.moves.Store(nil) // it names rows
		f.compact(s.base.clock)
	}
}

// isMoveSource reports whether a split or a merge is moving vehicles out of this shard.
func (s *shardState) isMoveSource() bool {
	return wire.GroupID(s.base.config.GetMap().GetMove().GetFrom()) == s.base.id
}

func (s *shardState) capture() func(*snapshotWriter) {
	head := s.base.snapshotHead(s.reports)
	head.Orphans = s.orphans.runs
	var fleets []func(*snapshotWriter)
	for _, config := range s.base.config.Fleets {
		fleets = append(fleets, s.fleets[wire.FleetID(config.Id)].capture())
	}
	return func(w *snapshotWriter) {
		w.message(head)
		for _, write := range fleets {
			write(w)
		}
	}
}

func (s *shardState) restore(r *snapshotReader) error {
	head, err := s.base.restoreHead(r)
	if err != nil {
		return err
	}
	s.reports = head.Count
	s.orphans.add(head.Orphans...)
	s.advanceEventCursor()
	s.configure(head.Config)
	return r.chunks(func(chunk *wire.SnapshotChunk) error {
		if f := s.fleets[wire.FleetID(chunk.Fleet)]; f != nil {
			return f.restore(s.base.clock, chunk)
		}
		return unknownFleet(chunk)
	})
}
