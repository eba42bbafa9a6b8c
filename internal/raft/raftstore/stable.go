package raftstore

import (
	"encoding/binary"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// Raft records a vote by setting these two keys, in this order.
const (
	keyVoteTerm      = "LastVoteTerm"
	keyVoteCandidate = "LastVoteCand"
)

// Stable is one group's raft.StableStore: its term and its vote. A missing key reads as nil or zero, without an error.
type Stable struct {
	store    *Store
	group    uint64
	voteTerm []byte // set, and waiting for its candidate
}

func (s *Stable) key(name string) []byte { return append(groupKey(s.group, kindStable), name...) }

// Get implements raft.StableStore.
func (s *Stable) Get(key []byte) ([]byte, error) { return s.store.get(s.key(string(key))), nil }

// Set implements raft.StableStore. A vote's term is held back and written together with its candidate. A crash between
// the two would turn the previous term's vote into one for this term, given without a look at the candidate's log
// (hashicorp/raft#661).
func (s *Stable) Set(key, value []byte) error {
	if string(key) == keyVoteTerm {
		s.voteTerm = value
		return nil
	}
	s.store.commit(func(b *pebble.Batch) error {
		if string(key) == keyVoteCandidate && s.voteTerm != nil {
			if err := b.Set(s.key(keyVoteTerm), s.voteTerm, nil); err != nil {
				return err
			}
		}
		return b.Set(s.key(string(key)), value, nil)
	})
	s.store.noteGroup(s.group)
	return nil
}

// GetUint64 implements raft.StableStore.
func (s *Stable) GetUint64(key []byte) (uint64, error) {
	switch value := s.store.get(s.key(string(key))); len(value) {
	case 0:
		return 0, nil
	case 8:
		return binary.BigEndian.Uint64(value), nil
	default:
		return 0, fmt.Errorf("%w: %s of group %d is not a number", ErrDamaged, key, s.group)
	}
}

// SetUint64 implements raft.StableStore. Raft sets the term again at every start, which needs no write.
func (s *Stable) SetUint64(key []byte, value uint64) error {
	if old, err := s.GetUint64(key); err != nil || old == value && string(key) != keyVoteTerm {
		return err
	}
	return s.Set(key, binary.BigEndian.AppendUint64(nil, value))
}

// LastVote is the node that this one last voted for, or "".
func (s *Stable) LastVote() string { return string(s.store.get(s.key(keyVoteCandidate))) }
