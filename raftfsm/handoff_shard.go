package raftfsm

import "github.com/reckon-fleet/reckon/internal/wire"

// handOff releases a vehicle, in its next state, to another shard. The old state stays in its row as the leaving copy,
// which answers queries until the target has adopted the vehicle. Stays, timers and events go with the vehicle.
func (s *shardState) handOff(f *fleet, row uint32, next *vehicle, target wire.GroupID) {
	next.moves++
	var old vehicle
	f.extras.load(row, f.table.At(row), &old)
	old.leavingIn = s.base.release(f.id(), f.fences.revision, target, f.table.ID(row), next)
	s.nameFleetIn(target, f, next)
	s.logMove(row, next.serial, departure)
	old.flags, old.fences = old.flags&^hasFenceState|leaving, fenceState{}
	f.put(row, &old)
	f.setTimer(s.base.clock, row, &old)
}

func (s *shardState) lacksFencesFor(batch *wire.Batch) bool {
	f := s.fleets[wire.FleetID(batch.Fleet)]
	return f != nil && !f.fences.has(batch.FencesRevision)
}

// adoptBatch makes the shard the owner of a batch's vehicles. One that comes back replaces its own leaving copy.
func (s *shardState) adoptBatch(now wire.Millis, batch *wire.Batch) {
	f := s.fleets[wire.FleetID(batch.Fleet)]
	if f == nil {
		s.adoptEvents(batch)
		return
	}
	for id, v := range unpack(batch.Vehicles) {
		row, known := f.table.Find(id)
		if !known {
			row = f.add(id)
		}
		s.logMove(row, v.serial, arrival)
		s.evaluator.dropDeleted(f, v, now)
		f.store(s.base.clock, row, v)
	}
}

// dropCopies removes the leaving copies of forgotten batches. It spares a vehicle that has come back since, even if
// that has left again in a later batch.
func (s *shardState) dropCopies(target wire.GroupID, batches []*wire.Batch) {
	for _, batch := range batches {
		f := s.fleets[wire.FleetID(batch.Fleet)]
		if f == nil {
			continue
		}
		for id := range unpack(batch.Vehicles) {
			if row, known := f.table.Find(id); known && f.extras.leavingIn[row] == (batchID{target, batch.Seq}) {
				f.remove(s.base.clock, row)
			}
		}
		s.compact(f)
	}
}
