// Package shard holds the decisions about shards, as pure functions. It is meant for Reckon's own processes.
//
//   - [Map] partitions the globe into the shards' regions, as a k-d tree. It says which shard a report belongs to, and
//     which shards a query needs.
//   - [Answers] merges the shards' answers to a query, so that each vehicle counts once even while it is handed off.
//   - [Plan] picks the next change to the catalog: repairing a group, splitting or merging shards, or balancing nodes.
//     It goes by the operator's [Policy] and by the [Facts] that the controller has observed.
package shard
