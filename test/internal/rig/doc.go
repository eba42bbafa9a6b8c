// Package rig runs a cluster of real processes on this machine, and breaks it: nodes, routers and a NATS server, on
// loopback or each in a network namespace of its own. The end-to-end tests and the soak share it.
package rig
