package model

import "sync"

// An answer's vehicles are most of the memory that a query touches, and memory just used is still in the cache.
var spareVehicles sync.Pool

// keptVehicles is the most that a slice may hold and still be kept.
const keptVehicles = 4096

// MakeVehicles returns an empty slice with room for n vehicles.
func MakeVehicles(n int) []Vehicle {
	if spare, ok := spareVehicles.Get().(*[]Vehicle); ok && cap(*spare) >= n {
		return (*spare)[:0]
	}
	return make([]Vehicle, 0, n)
}

// Recycle gives up an answer's vehicles once nothing will read them again. Calling it is optional.
func Recycle(vehicles []Vehicle) {
	if cap(vehicles) > 0 && cap(vehicles) <= keptVehicles {
		clear(vehicles)
		spareVehicles.Put(&vehicles)
	}
}

var spareBatches = sync.Pool{New: func() any { return new(Batch) }}

// keptReports is the most that a batch may hold and still be kept.
const keptReports = 50_000

// MakeBatch returns an empty batch, with the memory of an earlier one if there is any.
func MakeBatch() *Batch { return spareBatches.Get().(*Batch) }

// Recycle gives up a batch once nothing will read it again.
func (b *Batch) Recycle() {
	if cap(b.Reports) <= keptReports && cap(b.arena) <= maxArenaBytes {
		b.Reset()
		spareBatches.Put(b)
	}
}
