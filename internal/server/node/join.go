package node

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	// promiseDuration is how long a fresh node's promise to one founder binds it. A founder acts within half of it.
	promiseDuration = 6 * time.Second
	// rejoinTimeout is how long a node that finds only another cluster goes on looking for its own.
	rejoinTimeout = 5 * time.Second
)

// join returns once the node belongs to a cluster: its own from before, one that it finds, or one that it founds.
// An empty disk therefore never founds a second cluster beside nodes that already have one.
func (n *Node) join(ctx context.Context) error {
	if n.host.Cluster() != "" {
		return n.rejoin(ctx)
	}
	members := n.gossip.Load()
	for waited := time.Now(); n.host.Cluster() == ""; {
		changed := members.Changed()
		nodes := slices.DeleteFunc(members.Members(), func(m gossip.Member) bool { return m.Role != gossip.Node })
		if i := slices.IndexFunc(nodes, func(m gossip.Member) bool { return m.Cluster != "" }); i >= 0 {
			if err := checkArithmetic(members.Self(), nodes); err != nil {
				return err
			}
			return n.setCluster(nodes[i].Cluster)
		}
		nodes = slices.DeleteFunc(nodes, func(m gossip.Member) bool { return !m.ComputesLike(members.Self()) })
		// A catalog without a cluster id means that the node stopped in the middle of founding.
		if n.replica(wire.CatalogGroup) != nil || members.Tried() && n.enlist(ctx, nodes) {
			return n.foundCluster()
		}
		if time.Since(waited) > 10*time.Second {
			n.log.Info("waiting for nodes", "found", len(nodes), "expect", n.config.Policy.Expect)
			waited = time.Now()
		}
		select {
		case <-changed:
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// rejoin refuses a data folder if --join leads to another cluster, and to no member of the folder's own. One foreign
// address among several is no reason to stop: an address may pass to another cluster's machine.
func (n *Node) rejoin(ctx context.Context) error {
	members, cluster := n.gossip.Load(), n.host.Cluster()
	for deadline := time.After(rejoinTimeout); ; {
		changed := members.Changed()
		isOwnCluster := func(m gossip.Member) bool { return m.Cluster == cluster && m.Name != n.ID() }
		if slices.ContainsFunc(members.Members(), isOwnCluster) || members.Tried() && members.ForeignAddr() == "" {
			return nil
		}
		select {
		case <-changed:
		case <-deadline:
			if members.ForeignAddr() == "" {
				deadline = time.After(rejoinTimeout)
				continue
			}
			return fmt.Errorf("data folder %s belongs to cluster %s, but --join leads to another cluster at %s; "+
				"correct --join, or start with an empty folder", n.config.Dir, cluster, members.ForeignAddr())
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// enlist reports whether this node may found the cluster: it is the first by name of enough fresh nodes, and each has
// promised to follow no other founder. Gossip may show two nodes different sets, but a node that is in both sets
// promises only one of them.
func (n *Node) enlist(ctx context.Context, fresh []gossip.Member) bool {
	if len(fresh) < n.config.Policy.Expect || fresh[0].Name != n.ID() || !n.promise.give(n.ID()) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, promiseDuration/2)
	defer cancel()
	for _, member := range fresh[1:] {
		peer, err := n.peers.Peer(member.Name)
		if err != nil {
			return false
		}
		if response, _ := peer.Enlist(ctx, &wire.EnlistRequest{Founder: n.ID()}); !response.GetPromised() {
			return false
		}
	}
	return true
}

// Enlist answers another node's request for that promise.
func (n *Node) Enlist(_ context.Context, request *wire.EnlistRequest) (*wire.EnlistResponse, error) {
	return &wire.EnlistResponse{Promised: n.host.Cluster() == "" && n.promise.give(request.Founder)}, nil
}

// foundCluster starts the catalog on this node alone. Its controller then spreads it over the others as they join.
func (n *Node) foundCluster() error {
	if n.replica(wire.CatalogGroup) == nil {
		if err := n.startReplica(wire.CatalogGroup, []string{n.ID()}); err != nil {
			return err
		}
	}
	return n.setCluster(strings.ToLower(rand.Text()[:12]))
}

func (n *Node) setCluster(cluster string) error {
	if err := n.host.SetCluster(cluster); err != nil {
		return err
	}
	return n.gossip.Load().SetCluster(cluster)
}

// A promise binds a fresh node to one founder for a while, so that two clusters cannot form from the same nodes.
type promise struct {
	mu      sync.Mutex
	founder string
	until   time.Time
}

func (p *promise) give(founder string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if founder != p.founder && time.Now().Before(p.until) {
		return false
	}
	p.founder, p.until = founder, time.Now().Add(promiseDuration)
	return true
}
