package raftfsm

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Checksum captures the state, and returns a function that hashes it while Apply goes on. Replicas that have applied
// the same entries get the same hash. The function must be called once. It calls pace, with no lock held, after every
// so many bytes.
//
// It hashes what a snapshot would hold, so it covers whatever is stored. Only the rows of each table are treated
// apart: their hashes are added up, since replicas keep them in different orders.
func (m *Machine) Checksum() func(pace func(bytes int)) uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	level, write := m.Level(), m.state.capture()
	return func(pace func(bytes int)) uint64 {
		hash := xxhash.New()
		w := &snapshotWriter{to: hash, reading: m.mu.RLocker(), sum: &rowSum{kind: m.group.Kind(), pace: pace}}
		w.write([]byte{byte(level), byte(m.group.Kind())})
		write(w)
		return hash.Sum64()
	}
}

// rowSum hashes a table's packed rows in a way that does not depend on their order.
type rowSum struct {
	kind  wire.Kind
	pace  func(bytes int)
	total uint64
}

func (r *rowSum) add(rows []byte) {
	var v vehicle
	for s := wire.Scan(rows); s.More(); {
		start := len(rows) - s.Left()
		if r.kind == wire.KindDirectory {
			skipOwnership(&s)
		} else {
			scanVehicle(&s, &v)
		}
		r.total += xxhash.Sum64(rows[start : len(rows)-s.Left()])
	}
	r.pace(len(rows))
}

// take returns the sum of a table, and begins the next.
func (r *rowSum) take() []byte {
	sum := binary.LittleEndian.AppendUint64(nil, r.total)
	r.total = 0
	return sum
}

// skipOwnership reads past a directory's row: the id, and the three numbers of an ownership.
func skipOwnership(s *wire.Scanner) {
	s.Bytes()
	for range 3 {
		s.Uvarint()
	}
}
