package simulation

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const onlyNode = "node"

// faults are the chances of what may befall a call.
type faults struct {
	// slow and stalled delay a request or a reply: a stall can outlast the leaving copies of a handoff.
	slow, stalled float64
	// A lost request or reply is sent again, unless the caller gives up.
	lost, givenUp float64
	// A duplicate of a command arrives seconds later.
	duplicated float64
	// cutOff has a read at the leader answered by one that has been deposed and does not know.
	cutOff float64
}

// process is a router's or a leader's connection to the cluster. It implements cluster.Cluster.
type process struct {
	*world
	view   *cluster.View
	clocks *machine
}

func (w *world) newProcess() *process { return &process{w, w.latest, w.anyNode()} }

func (p *process) View() *cluster.View   { return p.view }
func (p *process) Nodes() []*wire.Node   { return []*wire.Node{{Id: onlyNode}} }
func (p *process) Address(string) string { return onlyNode }
func (p *process) Now() time.Time        { return p.readClocks(p.clocks).Agreed }
func (p *process) Trusted() time.Time    { return p.readClocks(p.clocks).Trusted }
func (p *process) Monotonic() time.Time  { return p.now() }

func (p *process) Processes() []cluster.Process {
	return []cluster.Process{{Name: onlyNode, Level: wire.MaxLevel, Hold: p.holdLevel}}
}

func (p *process) Learn(catalog *wire.Catalog) *cluster.View {
	if catalog.Revision > p.view.Revision {
		p.view = p.views[catalog.Revision]
	}
	return p.view
}

func (p *process) Pause(_ context.Context, d time.Duration) error {
	p.sleep(d)
	return nil
}

func (p *process) Ask(_ context.Context, calls ...cluster.Call) []*wire.Reply {
	replies, waiting, caller := make([]*wire.Reply, len(calls)), len(calls), p.running
	for i, call := range calls {
		x := &exchange{process: p, Call: call}
		if call.Command != nil {
			x.command = canonical(call.Command)
		}
		x.finish = func(reply *wire.Reply) {
			replies[i], waiting = reply, waiting-1
			if waiting == 0 {
				p.resume(caller)
			}
		}
		x.send()
	}
	if len(calls) > 0 {
		p.park()
	}
	if p.chance(0.05) {
		p.view = p.latest // gossip
	}
	return replies
}

// exchange is one call on its way.
type exchange struct {
	*process
	cluster.Call
	command  []byte
	repeated bool
	finish   func(*wire.Reply)
}

func (x *exchange) send() { x.after(x.delay(), x.arrive) }

func (w *world) delay() time.Duration {
	switch {
	case w.chance(w.faults.stalled):
		return w.upTo(3 * time.Second)
	case w.chance(w.faults.slow):
		return w.upTo(200 * time.Millisecond)
	}
	return w.upTo(w.latency)
}

func (x *exchange) arrive() {
	switch {
	case x.isHeld(x):
	case x.latest.IsRetired(x.Group) && (x.view.IsRetired(x.Group) || x.chance(0.5)):
		// Its replicas run on for a while; then the caller looks for them until it hears why they are gone.
		x.view = x.latest
		x.answer(wire.Refuse(wire.Refusal_STALE, "it has been retired"))
	case x.chance(x.faults.lost):
		x.lose()
	default:
		x.serve()
	}
}

func (x *exchange) serve() {
	g := x.group(x.Group)
	if x.Read != nil {
		x.answer(g.read(x.Read))
		return
	}
	reply := g.commit(x.command)
	if x.chance(x.faults.duplicated) {
		x.after(x.upTo(5*time.Second), func() { g.commit(x.command) })
	}
	if x.chance(x.faults.lost) {
		x.lose()
	} else {
		x.answer(reply)
	}
}

func (x *exchange) lose() {
	if x.chance(x.faults.givenUp) {
		x.answer(wire.Refuse(wire.Refusal_UNAVAILABLE, "it did not answer in time"))
		return
	}
	x.repeated = x.command != nil
	x.after(x.upTo(100*time.Millisecond), x.send)
}

func (x *exchange) answer(reply *wire.Reply) {
	if x.repeated || x.tamper != nil {
		reply = proto.CloneOf(reply)
		reply.Repeated = x.repeated
	}
	if x.tamper != nil {
		x.tamper(x.Call, reply)
	}
	x.after(x.delay(), func() { x.finish(reply) })
}

// gate holds back the calls that it matches, until it is opened.
type gate struct {
	matches func(*exchange) bool
	held    []*exchange
}

func (w *world) hold(matches func(*exchange) bool) *gate {
	g := &gate{matches: matches}
	w.gates = append(w.gates, g)
	return g
}

func (w *world) isHeld(x *exchange) bool {
	for _, g := range w.gates {
		if g.matches != nil && g.matches(x) {
			g.held = append(g.held, x)
			return true
		}
	}
	return false
}

func (g *gate) isHolding() bool { return len(g.held) > 0 }

func (g *gate) open() {
	for _, x := range g.held {
		x.send()
	}
	*g = gate{}
}
