package raftfsm

import (
	"crypto/sha256"
	"runtime"
	"sync"
	"weak"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Every shard has all of a fleet's fences, and a node has many shards. A fence never changes, so the shards of one
// process share it, by the hash of its source.
var sharedFences sync.Map

func sharedFence(source *wire.Fence) *fence {
	data, err := proto.MarshalOptions{Deterministic: true}.Marshal(source)
	if err != nil {
		return newFence(source)
	}
	key := sha256.Sum256(data)
	if known, ok := sharedFences.Load(key); ok {
		if f := known.(weak.Pointer[fence]).Value(); f != nil {
			return f
		}
	}
	f := newFence(source)
	pointer := weak.Make(f)
	sharedFences.Store(key, pointer)
	runtime.AddCleanup(f, func(key [sha256.Size]byte) { sharedFences.CompareAndDelete(key, pointer) }, key)
	return f
}
