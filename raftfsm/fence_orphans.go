package raftfsm

import (
	"cmp"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// orphans are the unpublished events of deleted fleets. From level 2 on, a shard keeps them until they are published.
// Replies and snapshots share the runs, so neither they nor the slice are changed in place.
type orphans struct {
	runs   []*wire.Events_Run
	events int
}

func (o *orphans) add(runs ...*wire.Events_Run) {
	o.runs = append(slices.Clip(o.runs), runs...)
	for _, run := range runs {
		o.events += int(run.Count)
	}
}

// keepEventsOf takes over the events of those fleets that the shard no longer has.
func (s *shardState) keepEventsOf(fleets map[wire.FleetID]*fleet) {
	if s.level < wire.Level2 {
		return
	}
	for _, id := range slices.Sorted(maps.Keys(fleets)) {
		f := fleets[id]
		if s.fleets[id] != nil {
			continue
		}
		var runs []*wire.Events_Run
		for row := range f.unpublished {
			run := f.eventsOf(row)
			run.DeletedFleet, runs = f.config.Name, append(runs, run)
		}
		slices.SortFunc(runs, func(x, y *wire.Events_Run) int { return cmp.Compare(x.Serial, y.Serial) })
		s.orphans.add(runs...)
	}
}

// nameFleetIn lets the target of a handoff publish a vehicle's events, should the fleet be deleted before they arrive.
func (s *shardState) nameFleetIn(target wire.GroupID, f *fleet, v *vehicle) {
	if v.fences.open.backlog > 0 && s.level >= wire.Level2 {
		s.base.queues.queue(target).open.FleetName = f.config.Name
	}
}

// adoptEvents takes over the events in a batch of a deleted fleet.
func (s *shardState) adoptEvents(batch *wire.Batch) {
	if batch.FleetName == "" {
		return
	}
	var runs []*wire.Events_Run
	for id, v := range unpack(batch.Vehicles) {
		if v.fences.open.backlog > 0 {
			run := runOf(batch.Fleet, id, v.serial, v.fences)
			run.DeletedFleet, runs = batch.FleetName, append(runs, run)
		}
	}
	s.orphans.add(runs...)
}

// dropPublished removes the events that have been published.
func (o *orphans) dropPublished(published []*wire.Events_Run) {
	if len(o.runs) == 0 {
		return
	}
	type key struct{ fleet, serial uint64 }
	through := map[key]uint64{}
	for _, run := range published {
		k := key{run.Fleet, run.Serial}
		through[k] = max(through[k], run.Through)
	}
	var kept []*wire.Events_Run
	for _, run := range o.runs {
		if last, found := through[key{run.Fleet, run.Serial}]; found {
			fs := fenceState{lastEvent{seq: run.Through}, openFenceState{unpublished: run.Events, backlog: int(run.Count)}}
			fs.dropPublished(last)
			name := run.DeletedFleet
			run = runOf(run.Fleet, run.Vehicle, wire.Serial(run.Serial), fs)
			run.DeletedFleet = name
		}
		if run.Count > 0 {
			kept = append(kept, run)
		}
	}
	*o = orphans{}
	o.add(kept...)
}

// mustPublishBeforeRetiring reports whether the shard is being merged away while it still has orphans.
func (s *shardState) mustPublishBeforeRetiring() bool {
	return len(s.orphans.runs) > 0 && s.isMoveSource() && len(s.base.shardMap.Ground(uint64(s.base.id))) == 1
}
