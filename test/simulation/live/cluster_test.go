package live

import (
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/shard"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

func start(t *testing.T, nodes int, shardSize uint64) *standalone.Cluster {
	return standalonetest.Start(t, standalone.Config{
		Nodes: nodes, Policy: shard.Policy{ShardSize: shardSize},
		Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError})),
	})
}

func vehicleIDs(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprint("v", i))
	}
	return ids
}

// isRefusal reports whether a call failed for want of the cluster, as it may during an election.
func isRefusal(err error) bool {
	return !errors.As(err, new(naive.Wrong)) && model.CodeOf(err) == model.Unavailable
}

// insist repeats a call for as long as it is refused.
func insist(t *testing.T, call func() error) {
	t.Helper()
	err := call()
	for deadline := time.Now().Add(standalonetest.Patience); isRefusal(err) && time.Now().Before(deadline); err = call() {
		time.Sleep(20 * time.Millisecond)
	}
	if err != nil {
		t.Error(err)
	}
}

func shards(t *testing.T, c *standalone.Cluster) []model.Shard {
	t.Helper()
	state, err := c.Cluster(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return state.Shards
}

func awaitShards(t *testing.T, c *standalone.Cluster, least int) {
	t.Helper()
	standalonetest.Eventually(t, func() error {
		if n := len(shards(t, c)); n < least {
			return fmt.Errorf("there are %d shards, not %d", n, least)
		}
		return nil
	})
}

// stopBusiestLeader stops the node that leads most shards, and returns it.
func stopBusiestLeader(t *testing.T, c *standalone.Cluster) int {
	t.Helper()
	led, busiest := map[string]int{}, 0
	for _, s := range shards(t, c) {
		led[s.Leader]++
	}
	for i := range c.Nodes() {
		if led[c.Node(i).ID()] > led[c.Node(busiest).ID()] {
			busiest = i
		}
	}
	if err := c.StopNode(busiest); err != nil {
		t.Fatal(err)
	}
	return busiest
}
