package rig

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const pollInterval = 100 * time.Millisecond

// Await polls until a condition returns nil. It gives up when ctx ends or a process crashes.
func (c *Cluster) Await(ctx context.Context, condition func() error) error {
	var unmet error
	for {
		err := condition()
		if err == nil {
			return nil
		}
		if unmet == nil || ctx.Err() == nil {
			unmet = err
		}
		if crashes := c.Crashes(); crashes != nil || !Pause(ctx, pollInterval) {
			return errors.Join(fmt.Errorf("gave up waiting: %w", unmet), crashes, context.Cause(ctx))
		}
	}
}

// Shard is a shard as /v1/cluster shows it.
type Shard struct {
	ID       uint64
	Region   [4]float64
	Vehicles int
	Reports  int
	Leader   string
	Replicas []string
}

// Shards asks a router for the shards, and fails if one has no leader.
func (c *Cluster) Shards(ctx context.Context) ([]Shard, error) {
	var state struct{ Shards []Shard }
	router := c.Routers[max(0, slices.IndexFunc(c.Routers, (*Process).Running))]
	if err := router.Call(ctx, http.MethodGet, "/v1/cluster", nil, &state); err != nil {
		return nil, err
	}
	for _, shard := range state.Shards {
		if shard.Leader == "" {
			return nil, fmt.Errorf("shard %d has no leader", shard.ID)
		}
	}
	return state.Shards, nil
}

// BusiestLeader is the running node whose shards have taken the most reports.
func (c *Cluster) BusiestLeader(ctx context.Context) (busiest *Process, err error) {
	err = c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		reports := map[string]int{}
		for _, shard := range shards {
			reports[shard.Leader] += shard.Reports + 1
		}
		busiest = slices.MaxFunc(c.RunningNodes(), func(x, y *Process) int { return reports[x.ID()] - reports[y.ID()] })
		return err
	})
	return busiest, err
}

// Catalog reads the catalog from its leader, since /v1/cluster shows only the shards' part of it.
func (c *Cluster) Catalog(ctx context.Context) (*wire.Catalog, error) {
	for _, node := range c.RunningNodes() {
		if catalog := node.catalog(ctx); catalog != nil {
			return catalog, nil
		}
	}
	return nil, errors.New("the catalog has no leader")
}

func (p *Process) catalog(ctx context.Context) *wire.Catalog {
	return p.askCatalog(ctx, &wire.Request{Read: &wire.Read{Kind: &wire.Read_CatalogFrom{}}})
}

// askCatalog sends a request to a node's replica of the catalog, and returns the catalog in its reply, if any.
func (p *Process) askCatalog(ctx context.Context, request *wire.Request) *wire.Catalog {
	dial := func(_ context.Context, address string) (net.Conn, error) {
		return p.cluster.network.Dial("tcp", address)
	}
	conn, err := grpc.NewClient("passthrough:///"+p.host.address(portRPC),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(dial))
	if err != nil {
		return nil
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	request.Node, request.Group, request.CallerLevel = p.ID(), wire.CatalogGroup, uint32(wire.MaxLevel)
	response, _ := wire.NewPeerClient(conn).Call(ctx, request)
	if len(response.GetReplies()) == 0 {
		return nil
	}
	return response.Replies[0].Catalog
}

// AwaitHealthy returns once the cluster could lose any node: every group has three replicas on running nodes that are
// not draining, none is moving, and every running node and router is ready.
func (c *Cluster) AwaitHealthy(ctx context.Context) error {
	return c.Await(ctx, func() error { return c.checkHealthy(ctx) })
}

func (c *Cluster) checkHealthy(ctx context.Context) error {
	catalog, err := c.Catalog(ctx)
	if err != nil {
		return err
	}
	staying := map[string]bool{}
	for _, node := range c.RunningNodes() {
		i := slices.IndexFunc(catalog.Nodes, func(n *wire.Node) bool { return n.Id == node.ID() })
		if i < 0 {
			return fmt.Errorf("%s has not joined", node.Name)
		}
		staying[node.ID()] = !catalog.Nodes[i].Draining
	}
	for _, group := range catalog.Groups {
		if len(group.Replicas) != 3 || len(group.Target) > 0 ||
			slices.ContainsFunc(group.Replicas, func(id string) bool { return !staying[id] }) {
			return fmt.Errorf("%s is on %v, heading for %v", wire.GroupName(group.Id), group.Replicas, group.Target)
		}
	}
	for _, p := range slices.Concat(c.Nodes, c.Routers) {
		if p.Running() {
			if err := p.Call(ctx, http.MethodGet, "/readyz", nil, nil); err != nil {
				return fmt.Errorf("%s is not ready: %w", p.Name, err)
			}
		}
	}
	return nil
}

// AwaitShards returns once there are at least so many shards, each with a leader.
func (c *Cluster) AwaitShards(ctx context.Context, least int) error {
	return c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		if err == nil && len(shards) < least {
			err = fmt.Errorf("there are %d shards, not %d", len(shards), least)
		}
		return err
	})
}

// AwaitEven returns once the running nodes' counts of shard replicas differ by one at most, and so do their counts
// of shard leaders.
func (c *Cluster) AwaitEven(ctx context.Context) error {
	return c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		if err != nil {
			return err
		}
		replicas, leaders := map[string]int{}, map[string]int{}
		for _, node := range c.RunningNodes() {
			replicas[node.ID()], leaders[node.ID()] = 0, 0
		}
		for _, shard := range shards {
			leaders[shard.Leader]++
			for _, node := range shard.Replicas {
				replicas[node]++
			}
		}
		for _, counts := range []map[string]int{replicas, leaders} {
			if sorted := slices.Sorted(maps.Values(counts)); sorted[len(sorted)-1]-sorted[0] > 1 {
				return fmt.Errorf("the nodes have replicas %v and leaders %v", replicas, leaders)
			}
		}
		return nil
	})
}

// AwaitRemoval returns once a node id is no longer in the catalog.
func (c *Cluster) AwaitRemoval(ctx context.Context, id string) error {
	return c.Await(ctx, func() error {
		catalog, err := c.Catalog(ctx)
		if slices.ContainsFunc(catalog.GetNodes(), func(n *wire.Node) bool { return n.Id == id }) {
			return fmt.Errorf("node %s is still in the catalog", id)
		}
		return err
	})
}

// Drain starts to empty a node.
func (c *Cluster) Drain(ctx context.Context, node *Process) error {
	return c.Routers[0].CallWithRetries(ctx, http.MethodPut, "/v1/nodes/"+node.ID()+"/drain", nil, nil)
}
