package wire

import "time"

// These types keep numbers of different meanings from being mixed up. Generated messages, and the exported API of
// packages shard and geo, hold plain numbers, so code converts where it meets them.

// GroupID identifies a Raft group: the catalog, a directory or a shard. The zero GroupID is no group.
type GroupID uint64

// FleetID identifies a fleet. A fleet that is deleted and created again under the same name gets a new one.
type FleetID uint64

// Serial identifies a vehicle across all fleets. Its directory assigns it when the vehicle is created.
type Serial uint64

// Millis is a Unix time or a duration in milliseconds, the unit of all motion, queries and events.
type Millis int64

// Nanos is a Unix time in nanoseconds. Only a fix's time is this fine, to order reports within one millisecond.
type Nanos int64

// Millis rounds the time down.
func (t Nanos) Millis() Millis {
	if t < 0 {
		return Millis((t+1)/1e6 - 1)
	}
	return Millis(t / 1e6)
}

// Nanos converts the time.
func (t Millis) Nanos() Nanos { return Nanos(t) * 1e6 }

// Duration converts the duration.
func (t Millis) Duration() time.Duration { return time.Duration(t) * time.Millisecond }

// Seconds converts the time or duration to the unit of the indexes.
func (t Millis) Seconds() float64 { return float64(t) / 1e3 }

// GroupIDs converts the ids in a message.
func GroupIDs(plain []uint64) []GroupID {
	ids := make([]GroupID, len(plain))
	for i, id := range plain {
		ids[i] = GroupID(id)
	}
	return ids
}
