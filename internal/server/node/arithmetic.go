package node

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
)

// This file keeps apart nodes whose floating-point results differ, since their replicas would. The fingerprints are
// compared only between running nodes and never stored, so a whole cluster may move to another architecture.

// outnumberedGrace is how long a node must have been outnumbered before it stops. Its like may still be starting.
const outnumberedGrace = 3 * time.Second

// admit vets a node that opens a Raft connection. The caller may go by what gossip said of this node before a restart,
// so both ends check.
func (n *Node) admit(node string) error {
	if members := n.gossip.Load(); members != nil {
		caller, known := members.Lookup(node)
		switch {
		case known && caller.ComputesLike(members.Self()):
			return nil
		case known:
			return fmt.Errorf("the arithmetic of %s differs from that of %s", describe(caller), describe(members.Self()))
		}
		members.CatchUp()
	}
	// A connection can come before Start has the host, and so the id.
	return fmt.Errorf("it has not heard of node %s by gossip yet", node)
}

// otherArithmetic lists the live nodes that round differently from this one.
func (n *Node) otherArithmetic() []gossip.Member {
	members := n.gossip.Load()
	return slices.DeleteFunc(members.Members(), members.Self().ComputesLike)
}

// watchArithmetic logs each node that is refused, and stops this one if it is the odd one out.
func (n *Node) watchArithmetic(ctx context.Context) {
	members, logged := n.gossip.Load(), map[gossip.Member]bool{}
	var graceOver <-chan time.Time
	for isDue := false; ; {
		changed := members.Changed()
		for _, other := range n.otherArithmetic() {
			if !logged[other] {
				logged[other] = true
				n.log.Error("refusing a node whose arithmetic differs", "refused", describe(other), "self", describe(members.Self()))
			}
		}
		switch err := checkArithmetic(members.Self(), members.Members()); {
		case err == nil:
			graceOver, isDue = nil, false
		case isDue:
			n.config.Fatal(err)
			return
		case graceOver == nil:
			graceOver = time.After(outnumberedGrace)
		}
		select {
		case <-changed:
		case <-graceOver:
			isDue = true
		case <-ctx.Done():
			return
		}
	}
}

// checkArithmetic refuses self if more nodes share another fingerprint than its own. Once any node belongs to a cluster,
// fresh ones do not count, so they can never drive out those that hold data.
func checkArithmetic(self gossip.Member, members []gossip.Member) error {
	isFormed := slices.ContainsFunc(members, func(m gossip.Member) bool { return m.Role == gossip.Node && m.Cluster != "" })
	camps := map[string][]string{}
	for _, m := range members {
		if m.Arithmetic != "" && (m.Cluster != "" || !isFormed) {
			camps[m.Arithmetic] = append(camps[m.Arithmetic], describe(m))
		}
	}
	for _, m := range members {
		if others := camps[m.Arithmetic]; len(others) > len(camps[self.Arithmetic]) {
			return fmt.Errorf("%s is refused: its floating-point arithmetic differs from that of %s, so its replicas "+
				"would differ; run a build for the same architecture and GOAMD64 level", describe(self), strings.Join(others, ", "))
		}
	}
	return nil
}

func describe(m gossip.Member) string {
	return fmt.Sprintf("node %s (%s, fingerprint %s)", m.Name, m.Platform, m.Arithmetic)
}
