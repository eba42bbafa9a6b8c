// Package shard decides things about shards: which one holds a point, which ones a query needs, how their answers
// combine, and when one should split, merge or move.
//
// It is all pure functions of their arguments, and is meant for Reckon's own processes.
package shard
