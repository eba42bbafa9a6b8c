package raftfsm

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Every shard has all of a fleet's fences, and a node has many shards. Neither a fence nor a finder ever changes, so
// the shards of one process share them, in memory and in the processor's caches.
var (
	sharedFences  weakCache[fence]
	sharedFinders weakCache[fenceIndex]
)

type digest = [sha256.Size]byte

func sharedFence(source *wire.Fence) *fence {
	// It fails only for text that is not UTF-8, which decoding the source has refused already.
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	key := sha256.Sum256(data)
	return sharedFences.get(key, func() *fence { return newFence(source, data, key) })
}

func sharedIndex(fences []*fence) *fenceIndex {
	hash := sha256.New()
	for _, f := range fences {
		hash.Write(f.digest[:])
	}
	return sharedFinders.get(digest(hash.Sum(nil)), func() *fenceIndex { return newFenceIndex(fences) })
}

// weakCache holds values by the digest of what they were made from, for as long as anyone uses them.
type weakCache[T any] struct{ values sync.Map }

func (c *weakCache[T]) get(key digest, create func() *T) *T {
	var created *T
	for {
		if known, ok := c.values.Load(key); ok {
			if value := known.(weak.Pointer[T]).Value(); value != nil {
				return value
			}
			c.values.CompareAndDelete(key, known)
		}
		if created == nil {
			created = create()
		}
		pointer := weak.Make(created)
		if _, lost := c.values.LoadOrStore(key, pointer); !lost {
			runtime.AddCleanup(created, func(key digest) { c.values.CompareAndDelete(key, pointer) }, key)
			return created
		}
	}
}
