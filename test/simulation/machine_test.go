package simulation

import (
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

// machine is the clocks of a node or a router. A nil one tells the true time.
type machine struct {
	// skew is how far its wall clock is ahead.
	skew    time.Duration
	started time.Time
	state   clocksync.State
}

// startMachines gives the leaders the clocks of some nodes, and returns those of a router. All compare their clocks
// twice a second.
func (w *world) startMachines(nodes int) (router *machine) {
	for range nodes {
		w.nodes = append(w.nodes, &machine{})
	}
	router = &machine{state: clocksync.State{Role: clocksync.Router}}
	if nodes == 1 {
		router = w.nodes[0]
		router.state.Role = clocksync.Alone
	}
	for _, m := range append(w.nodes[:nodes:nodes], router) {
		w.restart(m)
		w.spawn(func() {
			for ; ; w.sleep(500 * time.Millisecond) {
				w.compareClocks(m, 0.1)
			}
		})
	}
	for _, id := range w.groupIDs {
		w.groups[id].elect()
	}
	return router
}

// restart keeps only what a node stores.
func (w *world) restart(m *machine) {
	m.started, m.state = w.now(), clocksync.State{Role: m.state.Role, Trust: m.state.Trust}
	w.compareClocks(m, 0)
	if !m.state.Settled {
		w.fail("a process that reaches every node cannot tell the time")
	}
}

func (w *world) compareClocks(m *machine, loss float64) {
	round := clocksync.Round{Uptime: w.now().Sub(m.started), Wall: w.now().Add(m.skew), Voters: len(w.nodes)}
	for _, peer := range w.nodes {
		if peer != m && !w.chance(loss) {
			round.Peers = append(round.Peers, w.readClocks(peer))
		}
	}
	m.state.Observe(round)
}

func (w *world) readClocks(m *machine) clocksync.Reading {
	if m == nil {
		return clocksync.Reading{Wall: w.now(), Agreed: w.now(), Trusted: w.now()}
	}
	return m.state.Reading(w.now().Sub(m.started), w.now().Add(m.skew))
}

// anyNode returns nil in a world without machines.
func (w *world) anyNode() *machine {
	if w.nodes == nil {
		return nil
	}
	return naive.Pick(w.rand, w.nodes...)
}
