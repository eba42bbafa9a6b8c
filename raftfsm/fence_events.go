package raftfsm

import (
	"slices"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// installFences applies changes to a fleet's fences, and ends the stays in those that were deleted.
func (s *shardState) installFences(now wire.Millis, changes *wire.FenceChanges) *wire.Reply {
	f := s.fleets[wire.FleetID(changes.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(changes.Fleet))
	}
	deletedAny := f.fences.install(changes)
	if deletedAny {
		var v vehicle
		isDeleted := func(st stay) bool { return f.fences.byID[st.fence] == nil }
		for row, stays := range f.extras.fenceStates.withStays {
			if slices.ContainsFunc(stays, isDeleted) {
				f.extras.load(row, f.table.At(row), &v)
				s.evaluator.dropDeleted(f, &v, now)
				f.put(row, &v)
				if len(v.fences.open.stays) == 0 {
					f.setTimer(now, row, &v)
				}
			}
		}
	}
	return &wire.Reply{Status: s.status()}
}

// eventRoom returns how many unpublished events a fleet may have before its reports are refused. That is what the other
// fleets leave of the shard's limit, but from level 2 on at least an equal share. Only orphans can use up that.
func (s *shardState) eventRoom(f *fleet) int {
	const leastShare = 1000
	room, fenced := model.MaxShardBacklog-s.orphans.events, 1
	sharesFairly := room > 0 && s.level >= wire.Level2
	for _, other := range s.fleets {
		if other == f {
			continue
		}
		room -= other.backlog
		if other.usesFences() {
			fenced++
		}
	}
	if sharesFairly {
		return max(room, model.MaxShardBacklog/fenced, leastShare)
	}
	return room
}

// dropPublished removes events that a router has stored in the stream. A vehicle that has been handed off meanwhile
// took its events along, and its new owner will offer them again.
func (s *shardState) dropPublished(events *wire.Events) {
	s.orphans.dropPublished(events.Runs)
	var v vehicle
	for i, run := range events.Runs {
		f := s.fleets[wire.FleetID(run.Fleet)]
		if f == nil {
			continue
		}
		if i%idtable.Lookahead == 0 {
			f.prefetchRuns(events.Runs[i:])
		}
		if row, known := f.table.Find(run.Vehicle); known && f.table.At(row).serial == wire.Serial(run.Serial) {
			f.extras.load(row, f.table.At(row), &v)
			if v.fences.open.backlog > 0 {
				v.fences.dropPublished(run.Through)
				f.put(row, &v)
			}
		}
	}
}
