package raftstore

import "fmt"

// A Group is the three stores that one Raft instance needs.
type Group struct {
	Log       *Log
	Stable    *Stable
	Snapshots *Snapshots
}

// Group loads and checks a group's state, which is empty if it has none. Only one Group per id may be in use.
func (s *Store) Group(id uint64) (*Group, error) {
	log, err := s.loadLog(id)
	if err != nil {
		return nil, fmt.Errorf("group %d: %w", id, err)
	}
	snapshots, err := s.loadSnapshots(log)
	if err != nil {
		return nil, fmt.Errorf("group %d: %w", id, err)
	}
	latest := snapshots.Latest()
	if first, _ := log.Bounds(); first > max(latest.Index, 1) {
		return nil, fmt.Errorf("group %d: %w: its log starts at entry %d, but %s is missing or older",
			id, ErrDamaged, first, s.snapshotPath(id))
	}
	if latest.Index > 0 {
		log.alignWithSnapshot(latest.Index, latest.Term) // the process may have died in the middle of an install
	}
	return &Group{Log: log, Stable: &Stable{store: s, group: id}, Snapshots: snapshots}, nil
}
