package raftstore

import (
	"sync"

	"github.com/hashicorp/raft"
)

// cacheOverhead is roughly what a cached entry costs besides its data.
const cacheOverhead = 192

// A cache keeps the newest entries of all groups, up to a number of bytes. Raft reads each entry back soon after
// writing it, to replicate or apply it, and hardly ever again; so the oldest goes first.
type cache struct {
	mu      sync.Mutex
	room    int
	entries map[cacheKey]*cached
	queue   []*cached
}

type cacheKey struct{ group, index uint64 }

type cached struct {
	group, index, term uint64
	kind               raft.LogType
	data               []byte
}

func newCache(limit int) *cache {
	return &cache{room: limit, entries: map[cacheKey]*cached{}}
}

// put shares the entry's data, and replaces an earlier entry at its index.
func (c *cache) put(group uint64, e *raft.Log) {
	item := &cached{group, e.Index, e.Term, e.Type, e.Data}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries[cacheKey{group, e.Index}] = item
	c.queue = append(c.queue, item)
	c.room -= len(item.data) + cacheOverhead
	for c.room < 0 && len(c.queue) > 0 {
		oldest := c.queue[0]
		c.queue[0], c.queue = nil, c.queue[1:]
		c.room += len(oldest.data) + cacheOverhead
		if key := (cacheKey{oldest.group, oldest.index}); c.entries[key] == oldest {
			delete(c.entries, key)
		}
	}
}

// get may find an entry that has been deleted since; the log knows which indexes are live.
func (c *cache) get(group, index uint64, e *raft.Log) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	item, ok := c.entries[cacheKey{group, index}]
	if ok {
		*e = raft.Log{Index: index, Term: item.term, Type: item.kind, Data: item.data}
	}
	return ok
}
