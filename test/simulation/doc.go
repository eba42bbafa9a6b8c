// Package simulation runs Reckon's real state machines, routers, handoff drivers and controller on a seeded scheduler,
// with a network that loses, repeats and delays. It holds only tests; docs/simulation.md describes them. To watch a
// handoff and a split, read testdata/transcript.txt.
package simulation
