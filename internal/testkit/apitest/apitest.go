// Package apitest starts real clusters for the tests of all that faces users: HTTP, gRPC, the client and the
// command line.
package apitest

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/shard"
)

// The shared cluster has a simulated fleet, with attrs, that spans several shards. Tests must not change it.
const (
	Simulated         = "simulated"
	SimulatedVehicles = 600
)

const (
	shardSize = 400
	// patience only turns a hang into a message.
	patience = 3 * time.Minute
)

// Cluster is a running cluster of one node.
type Cluster struct {
	*standalone.Cluster
	close func() error
}

func start(dir string, policy shard.Policy) (*Cluster, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	c, err := standalone.Start(ctx, standalone.Config{Dir: dir, Policy: policy, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	return &Cluster{Cluster: c, close: sync.OnceValue(c.Close)}, nil
}

// Start starts a cluster of the test's own, on the data in dir.
func Start(t *testing.T, dir string) *Cluster {
	t.Helper()
	c, err := start(dir, shard.Policy{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Stop(t) })
	return c
}

// Stop stops the cluster before the test ends.
func (c *Cluster) Stop(t *testing.T) {
	t.Helper()
	if err := c.close(); err != nil {
		t.Error(err)
	}
}

// AddRouter starts another router, which reaches the node over the network.
func (c *Cluster) AddRouter(t *testing.T) *routerd.Server {
	t.Helper()
	router, err := routerd.Start(routerd.Config{
		Gossip: gossip.Config{Bind: standalone.AnyPort, Join: []string{c.GossipAddr()}},
		HTTP:   standalone.AnyPort, GRPC: standalone.AnyPort, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := router.Close(); err != nil {
			t.Error(err)
		}
	})
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if err := router.AwaitReady(ctx); err != nil {
		t.Fatal(err)
	}
	return router
}

var shared *Cluster

// Shared returns the cluster that Main runs.
func Shared() *Cluster { return shared }

// Main runs a package's tests with the shared cluster. Ready, if not nil, is called before them.
func Main(m *testing.M, ready func()) {
	dir, err := os.MkdirTemp("", "reckon-apitest")
	if err != nil {
		log.Fatal(err)
	}
	shared, err = start(dir, shard.Policy{ShardSize: shardSize})
	if err == nil {
		err = shared.populate()
		if err == nil {
			if ready != nil {
				ready()
			}
			m.Run()
		}
		err = errors.Join(err, shared.close())
	}
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
}

func (c *Cluster) populate() error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if _, err := c.PutFleet(ctx, model.SettingsPatch{TTL: new(time.Hour), Reach: new(100e3)}.Request(Simulated)); err != nil {
		return err
	}
	fleet := demofleet.New(demofleet.Config{Vehicles: SimulatedVehicles, Attrs: true})
	if err := demofleet.Into(c, Simulated)(ctx, fleet.Chunk(0, fleet.Len(), time.Now())); err != nil {
		return err
	}
	for ctx.Err() == nil {
		if _, _, ok := c.TwoShards(ctx); ok {
			return nil
		}
		time.Sleep(20 * time.Millisecond)
	}
	return errors.New("the first shard did not split")
}

// TwoShards returns points in two different shards, if there are two that hold vehicles.
func (c *Cluster) TwoShards(ctx context.Context) (a, b geo.Point, ok bool) {
	state, err := c.Server.Cluster(ctx)
	if err != nil || len(state.Shards) < 2 || state.Shards[0].Vehicles == 0 || state.Shards[1].Vehicles == 0 {
		return a, b, false
	}
	middle := func(r geo.Box) geo.Point { return geo.Point{Lat: (r.South + r.North) / 2, Lon: (r.West + r.East) / 2} }
	return middle(state.Shards[0].Region), middle(state.Shards[1].Region), true
}

var fleets atomic.Int64

// FleetName returns a name that no other test has.
func FleetName() string { return fmt.Sprint("fleet-", fleets.Add(1)) }
