package raftfsm

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// maxMoves bounds a moveLog. A count that has seen more handoffs than half of this falls back on all keys.
const maxMoves = 1 << 16

// moveLog has a shard's latest handoffs, vehicle by vehicle. Only a vehicle that moves during a count can be counted
// twice, so with the log the others need no keys. It is not replicated. The first large count starts it, and it ends
// when it fills up unread.
type moveLog struct {
	mapVersion uint64 // marks of different maps cannot be compared
	// moves has all moves after the mark from, in order. Readers keep slices of it, so it is only appended to or replaced.
	from    uint64
	moves   []move
	wasRead atomic.Bool
}

type move struct {
	mark      uint64 // the first that includes it
	serial    wire.Serial
	row       uint32
	direction direction
}

type direction uint8

const (
	arrival direction = iota
	departure
)

// mark is the same on every replica, and rises with every vehicle released and every batch adopted. It is never 0.
func (s *shardState) mark() uint64 {
	mark := 1 + s.base.released
	for _, q := range s.base.queues.byPeer {
		mark += q.adopted
	}
	return mark
}

// currentMoveLog returns nil unless there is a log of the current map.
func (s *shardState) currentMoveLog() *moveLog {
	if log := s.moves.Load(); log != nil && log.mapVersion == s.base.shardMap.Version() {
		return log
	}
	return nil
}

// startMoveLog returns the current mark, and sees to it that later moves are logged. It needs only the read lock.
func (s *shardState) startMoveLog() uint64 {
	if log := s.currentMoveLog(); log != nil {
		log.wasRead.Store(true)
	} else {
		s.moves.Store(&moveLog{mapVersion: s.base.shardMap.Version(), from: s.mark()})
	}
	return s.mark()
}

// logMove must follow a release, and come before its batch counts as adopted.
func (s *shardState) logMove(row uint32, serial wire.Serial, d direction) {
	if s.moves.Load() == nil {
		return
	}
	log := s.currentMoveLog()
	if log == nil || len(log.moves) == maxMoves && !log.wasRead.Swap(false) {
		s.moves.Store(nil)
		return
	}
	if len(log.moves) == maxMoves {
		log.from, log.moves = log.moves[maxMoves/2-1].mark, slices.Clone(log.moves[maxMoves/2:])
	}
	mark := s.mark()
	if d == arrival {
		mark++
	}
	log.moves = append(log.moves, move{mark, serial, row, d})
}

// movesSince returns the moves after a mark, and whether the log has them all.
func (s *shardState) movesSince(mark uint64) ([]move, bool) {
	log := s.currentMoveLog()
	if log == nil || mark < log.from || mark > s.mark() {
		return nil, false
	}
	first, _ := slices.BinarySearchFunc(log.moves, mark+1, func(m move, mark uint64) int { return cmp.Compare(m.mark, mark) })
	return log.moves[first:], true
}

// departures answers with the vehicles whose first move after one mark is a departure after another.
func (s *search) departures(answer *wire.Answer, d *wire.Departures) {
	moves, complete := s.shard.movesSince(d.OwnedFrom)
	s.lock.drop()
	answer.TooMany = !complete
	moved := make(map[wire.Serial]bool, len(moves))
	for _, m := range moves {
		if !moved[m.serial] && m.direction == departure && m.mark > d.OwnedTo {
			answer.Departed = append(answer.Departed, uint64(m.serial))
		}
		moved[m.serial] = true
	}
}
