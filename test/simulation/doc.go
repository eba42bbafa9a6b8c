// Package simulation runs Reckon's real state machines, routers, handoff drivers and controller on a seeded scheduler, with
// a network that loses, repeats and delays. It holds only tests; docs/simulation.md describes them.
package simulation
