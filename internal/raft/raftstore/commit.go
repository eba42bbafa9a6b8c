package raftstore

import (
	"runtime"
	"sync"

	"github.com/cockroachdb/pebble/v2"
)

// sharedBatchBytes is where a batch takes no more writes. One of half a memtable would force a flush.
const sharedBatchBytes = memTableSize / 8

// A write is one caller's part of a batch.
type write struct {
	fill func(*pebble.Batch) error
	// woken gets true once the write is on disk, or false if its caller is to commit the next batch.
	woken chan bool
}

// writeQueue has the writes that wait for a batch. The caller of the first commits it.
type writeQueue struct {
	mu      sync.Mutex
	waiting []*write
}

// commit makes a write atomically, and waits for its fsync. The writes of all groups that come meanwhile share the next
// batch.
func (s *Store) commit(fill func(*pebble.Batch) error) {
	q, own := &s.writes, &write{fill, make(chan bool, 1)}
	q.mu.Lock()
	q.waiting = append(q.waiting, own)
	first := len(q.waiting) == 1
	q.mu.Unlock()
	if !first && <-own.woken {
		return
	}
	runtime.Gosched() // groups that are about to write, as all in a round are, get to join
	q.mu.Lock()
	writes := q.waiting
	q.mu.Unlock()
	writes = writes[:s.commitBatch(writes)]
	for _, w := range writes[1:] {
		w.woken <- true
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	clear(q.waiting[:len(writes)])
	q.waiting = q.waiting[len(writes):]
	if len(q.waiting) > 0 {
		q.waiting[0].woken <- false
	}
}

// commitBatch commits the first of some writes, at least one, and returns how many.
func (s *Store) commitBatch(writes []*write) (count int) {
	s.health.must("writing the log", func() error {
		b := s.db.NewBatch()
		if err := b.LogData(watermark(s.synced.Load()), nil); err != nil {
			return err
		}
		for ; count < len(writes) && b.Len() < sharedBatchBytes; count++ {
			if err := writes[count].fill(b); err != nil {
				return err
			}
		}
		if err := b.Commit(pebble.Sync); err != nil {
			return err
		}
		s.noteSynced(uint64(b.SeqNum()) + uint64(b.Count()))
		return b.Close()
	})
	return count
}
