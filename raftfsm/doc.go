// Package raftfsm holds Reckon's replicated state machines. It is meant for Reckon's own processes.
//
// Every Raft group runs one [Machine] on each of its replicas, of one of three kinds:
//
//   - The catalog holds the cluster's metadata: nodes, groups, the map of shards, fleets and fences.
//   - A shard holds the vehicles whose last fix lies in its region, and applies their reports.
//   - A directory says which shard owns a vehicle, for the ids that hash to it.
//
// [Machine.Apply] changes the state by the commands of a log entry, and [Machine.Read] answers from it. Replicas must
// end up the same, so a machine does no I/O, reads no clock and starts no goroutine. Time comes with each log entry, and
// nothing replicated depends on the order of a Go map or on where a replica keeps a vehicle in memory.
//
// # Handoffs
//
// Every vehicle has one owner. When a report places it in another shard's region, it is handed off in four steps, each
// a command in one group's log:
//
//	release   the source puts the vehicle into a numbered batch, and keeps its old record as a leaving copy
//	adopt     the target takes the batch, if it is the next from that source; the report may now be acknowledged
//	relocate  the vehicle's directory records the new owner
//	forget    a little later, the source drops the batch and the leaving copy
//
// The leaving copy answers queries until the adoption, so the vehicle is never missing. Machines cannot call each
// other: a driver on the source's leader reads the released batches and sends the other three commands.
//
// The same steps do other jobs. A directory creates a vehicle by releasing a vacant record to a shard, a shard purges
// one by releasing it to its directory, and a split or a merge hands off all the vehicles of an area.
//
// # Fences
//
// The owner checks each fix against its fleet's fences as it applies the report. A vehicle has a stay for each fence
// that it is in or about to enter. Its stays and its events are part of its state, and move with it, until a router
// has published the events and confirms that by a command.
//
// # Files
//
//	machine, snapshot    log entries, reads and snapshots, for every kind of group
//	checksum             the hash of the state, by which replicas are compared
//	catalog*, directory  those two state machines
//	shard*, group_base   a shard, its maintenance and status, and what it has in common with a directory
//	fleet*, vehicle*     how a shard stores and indexes vehicles
//	write*               applying reports
//	query*               answering queries
//	fence_*              evaluating fences
//	handoff_*            handoffs
//	salvage*             reading a machine's contents when its cluster cannot run again
package raftfsm
