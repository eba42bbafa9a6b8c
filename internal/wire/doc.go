// Package wire holds the messages that Reckon's processes send each other and that its logs and snapshots store.
//
// The first line of each .proto file says which of the two it is for:
//
//	stored     catalog, area, fence, command, snapshot
//	transient  node, read, query, handoff, reply
//
// A call to a group carries either Commands, which go into its Raft log and change its state, or a Read. Each gets a
// Reply.
//
// What a call has one of is protobuf. What it has for each vehicle, such as a [Report], a [Hit] or an [Event], is
// packed by hand into a bytes field and read with a [Scanner], so that it costs no allocation.
//
// Field numbers and packed layouts may be added to, but never changed. Stored data must open in later releases, and
// processes of two releases talk to each other during an upgrade.
package wire
