// Package live holds the simulation's checks to a real cluster in one process: Raft on disk, loopback and JetStream.
// It holds only tests.
package live
