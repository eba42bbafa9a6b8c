// Package raftgroup hosts many hashicorp/raft groups on one port and one log.
//
// A [Host] owns a data folder and a listener; each [Group] on it replicates one [Machine]. Members are named by node
// id, which is minted per disk, and their addresses are looked up at each dial.
//
// The library elects, replicates and commits. This package adds:
//
//   - A transport (outbound.go, inbound.go, link.go, wire.go): binary, checksummed, with both ends checked on connect,
//     and one connection to a node for all groups. It keeps idle groups quiet and spares a returning follower the
//     library's backoff.
//   - Prompt elections (election.go): one timeout after the leader falls silent, where the library takes up to five.
//   - Snapshots and log truncation by size (compact.go).
//   - Leadership transfer (members.go).
//   - Calls that end with their context or with Close (group.go).
//
// # Workarounds
//
// Each of these can go once its issue is fixed in the version that go.mod names.
//
//	hashicorp/raft#498  futures hang across Shutdown             Group.propose, Group.stop
//	hashicorp/raft#503  a leader with a hung disk stays leader   raftstore's stall timeout
//	hashicorp/raft#612  pipelining can deadlock                  transport.AppendEntriesPipeline
//	hashicorp/raft#661  a vote is stored in two writes           raftstore.Stable.Set
//	hashicorp/raft#695  heartbeats race with the main loop       transport.SetHeartbeatHandler
//	hashicorp/raft#696  a transfer can block writes for good     Group.TransferLeadership
//	hashicorp/raft#697  an installed snapshot keeps a stale log  raftstore.Log
//
// For the other workarounds no issue is known. Their comments say what the library would do without them.
package raftgroup
