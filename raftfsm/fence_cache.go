package raftfsm

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// FenceCache lets machines share their compiled fences. Every shard holds all the fences of every fleet and a node runs
// many shards, so sharing saves memory and room in the processor's caches. What is shared never changes, and is found
// by its content, so the cache has no effect on any result.
//
// The zero FenceCache is ready to use, by any number of machines at once. It keeps a fence only while one of them does.
type FenceCache struct {
	fences  weakCache[fence]
	indexes weakCache[fenceIndex]
}

type digest = [sha256.Size]byte

// fence compiles a fence, unless the cache has an equal one.
func (c *FenceCache) fence(source *wire.Fence) *fence {
	// It fails only for text that is not UTF-8, which decoding the source has refused already.
	data, _ := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	key := sha256.Sum256(data)
	return c.fences.get(key, func() *fence { return newFence(source, data, key) })
}

// compile puts a page's fences into the cache, where they stay while the result is kept. That is most of the cost of
// installing them, and needs no machine's lock.
func (c *FenceCache) compile(changes *wire.FenceChanges) (compiled []*fence) {
	for _, source := range changes.GetFences() {
		compiled = append(compiled, c.fence(source))
	}
	return compiled
}

// index builds the index of fences sorted by id, unless the cache has that of equal ones.
func (c *FenceCache) index(fences []*fence) *fenceIndex {
	hash := sha256.New()
	for _, f := range fences {
		hash.Write(f.digest[:])
	}
	return c.indexes.get(digest(hash.Sum(nil)), func() *fenceIndex { return newFenceIndex(fences) })
}

// weakCache finds values by the digest of their source. It holds them weakly: an entry goes when its value is garbage
// collected.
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
		_, loaded := c.values.LoadOrStore(key, pointer)
		if !loaded {
			runtime.AddCleanup(created, func(key digest) { c.values.CompareAndDelete(key, pointer) }, key)
			return created
		}
	}
}
