package raftfsm

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// shardState holds the vehicles whose last fix lies in one region.
type shardState struct {
	member
	fleets  map[uint64]*fleet
	reports uint64
	sentry  sentry
	indexed bool
	// mark rises with every command. It follows the clock, so that all replicas have about the same without storing it.
	mark uint64
}

func newShard(id uint64) *shardState { return &shardState{member: newMember(id)} }

func (s *shardState) apply(now int64, command *wire.Command) *wire.Reply {
	s.clock = max(s.clock, now)
	s.advanceMark()
	switch kind := command.Kind.(type) {
	case *wire.Command_Write:
		return s.seal(s.write(now, kind.Write))
	case *wire.Command_Delete:
		return s.seal(s.delete(now, kind.Delete))
	case *wire.Command_Tend:
		return s.seal(s.tend(now, kind.Tend))
	case *wire.Command_Adopt:
		if slices.ContainsFunc(kind.Adopt.Batches, s.lacksFencesFor) {
			return s.behind()
		}
		return s.adopt(kind.Adopt, func(batch *wire.Batch) { s.takeOver(now, batch) })
	case *wire.Command_InstallFences:
		return s.installFences(now, kind.InstallFences)
	case *wire.Command_Published:
		s.published(kind.Published)
	case *wire.Command_Forget:
		s.dropCopies(kind.Forget.Target, s.forget(kind.Forget))
	case *wire.Command_Install:
		s.configure(kind.Install)
		return &wire.Reply{Status: s.survey(&wire.Survey{})}
	default:
		return nil
	}
	return &wire.Reply{}
}

func (s *shardState) advanceMark() { s.mark = max(s.mark+1, uint64(s.clock)<<16) }

func (s *shardState) read(ctx context.Context, read *wire.Read) *wire.Reply {
	switch kind := read.Kind.(type) {
	case *wire.Read_Query:
		return s.query(ctx, kind.Query)
	case *wire.Read_Get:
		return s.get(kind.Get)
	case *wire.Read_Survey:
		return &wire.Reply{Status: s.survey(kind.Survey)}
	case *wire.Read_Events:
		return s.unpublished(kind.Events)
	case *wire.Read_Chores:
		return &wire.Reply{Chores: s.chores(kind.Chores)}
	}
	return s.readHandoffs(read)
}

func (s *shardState) configure(config *wire.Config) {
	s.install(config)
	known := s.fleets
	s.fleets = map[uint64]*fleet{}
	for _, config := range s.config.Fleets {
		f := known[config.Id]
		if f == nil {
			f = &fleet{Fleet: config, mark: &s.mark}
		}
		f.configure(s.clock, config)
		s.fleets[config.Id] = f
		s.compact(f)
		f.keepIndex(s.clock, s.indexed)
	}
}

func (s *shardState) keepIndexes(keep bool) {
	s.indexed = keep
	for _, f := range s.fleets {
		f.keepIndex(s.clock, keep)
	}
}

// compact waits for the end of a move, so that the fleet is built anew only once.
func (s *shardState) compact(f *fleet) {
	if !s.isGiving() {
		f.compact(s.clock)
	}
}

// handOver releases a vehicle's new state to another shard. The state in its row becomes the leaving copy,
// which has no timers and no events.
func (s *shardState) handOver(f *fleet, row uint32, next *vehicle, target uint64) {
	next.moves++
	var old vehicle
	f.load(row, f.table.At(row), &old)
	old.bound = s.release(f.Id, f.fences.revision, target, f.table.ID(row), next)
	old.flags, old.history = old.flags&^hasHistory|leaving, history{}
	f.put(row, &old)
	f.setAlarm(s.clock, row, &old)
}

func (s *shardState) lacksFencesFor(batch *wire.Batch) bool {
	f := s.fleets[batch.Fleet]
	return f != nil && !f.fences.has(batch.FencesRevision)
}

// takeOver adopts a batch. A vehicle that comes back replaces its own leaving copy.
func (s *shardState) takeOver(now int64, batch *wire.Batch) {
	f := s.fleets[batch.Fleet]
	if f == nil {
		return
	}
	for id, v := range unpack(batch.Vehicles) {
		row, known := f.table.Find(id)
		if !known {
			row = f.add(id)
		}
		s.sentry.dropDeleted(f, v, now)
		f.store(s.clock, row, v)
	}
}

// dropCopies removes the leaving copies that are still marked with batches now forgotten.
func (s *shardState) dropCopies(target uint64, batches []*wire.Batch) {
	for _, batch := range batches {
		f := s.fleets[batch.Fleet]
		if f == nil {
			continue
		}
		for id := range unpack(batch.Vehicles) {
			if row, known := f.table.Find(id); known && f.bounds[row] == (handoff{target, batch.Seq}) {
				f.remove(s.clock, row)
			}
		}
		s.compact(f)
	}
}

func (s *shardState) isGiving() bool { return s.config.GetMap().GetMove().GetFrom() == s.id }

func (s *shardState) capture() func(*snapshotWriter) {
	head := s.head(s.reports)
	var fleets []func(*snapshotWriter)
	for _, config := range s.config.Fleets {
		fleets = append(fleets, s.fleets[config.Id].capture())
	}
	return func(w *snapshotWriter) {
		w.message(head)
		for _, write := range fleets {
			write(w)
		}
	}
}

func (s *shardState) restore(r *snapshotReader) error {
	head, err := s.restoreHead(r)
	if err != nil {
		return err
	}
	s.reports = head.Count
	s.advanceMark()
	s.configure(head.Config)
	return r.chunks(func(chunk *wire.SnapshotChunk) error {
		if f := s.fleets[chunk.Fleet]; f != nil {
			return f.restore(s.clock, chunk)
		}
		return unknownFleet(chunk)
	})
}
