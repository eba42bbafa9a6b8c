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
