// Package raftfsm holds Reckon's replicated state machines: the catalog, the directories and the shards.
//
// A machine does no I/O, reads no clock and starts no goroutine. Time comes with each log entry, and nothing that is
// replicated depends on the order of a Go map or on where a replica keeps a vehicle in memory.
//
// # Ownership
//
// Every vehicle has one owner, a shard, which applies all its reports. A directory knows which. Vehicles change
// hands in numbered batches, by one mechanism that also serves to create, purge, split and merge:
//
//	O: release   sets the new record aside for S, and keeps answering with the old one, a leaving copy
//	S: adopt     takes the next batch from O and no other; the report may now be acknowledged
//	D: relocate  notes the new owner, if the vehicle has moved more often than D knew
//	O: forget    a little later, drops the copies still marked with that batch
//
// A directory creates a vehicle by releasing a vacant record to a shard, and a shard purges one by releasing it to
// its directory. The machines only keep the books; a courier outside them carries the batches.
//
// # Fences
//
// The owner judges each fix by its fleet's fences as it applies the report. The events stay with the vehicle, and
// travel with it, until a router has published them.
//
// The package is meant for Reckon's own processes.
package raftfsm
