package node

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/cluster/router"
	"github.com/reckon-fleet/reckon/internal/cluster/rpc"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/shard"
)

const (
	anyPort   = "127.0.0.1:0"
	testFleet = "f"
)

// testCluster is real nodes in this process, and a router that shares the first one's view of them.
type testCluster struct {
	*router.Router
	t      *testing.T
	ctx    context.Context
	nodes  []*Node
	client *rpc.Client
	fatal  chan error
}

// useDisk has the nodes that start from now on keep their data on a file system. No node may be running.
func useDisk(t *testing.T, disk vfs.FS) {
	before := vfs.Default
	vfs.Default = disk
	t.Cleanup(func() { vfs.Default = before })
}

func startCluster(t *testing.T, shardSize uint64, dirs ...string) *testCluster {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	s := &testCluster{t: t, ctx: ctx, fatal: make(chan error, len(dirs))}
	t.Cleanup(s.close)
	var join []string
	for _, dir := range dirs {
		n, err := Start(Config{
			Dir: dir, RPC: anyPort, Gossip: gossip.Config{Bind: anyPort, Join: join},
			Policy: shard.Policy{Expect: len(dirs), ShardSize: shardSize},
			Logger: slog.New(slog.DiscardHandler), Fatal: func(err error) { s.fatal <- err },
		})
		if err != nil {
			t.Fatal(err)
		}
		s.nodes, join = append(s.nodes, n), append(join, n.GossipAddr())
	}
	s.client = rpc.New(rpc.Config{Gossip: s.nodes[0].gossip.Load(), Local: s.nodes[0].self})
	s.Router = router.New(s.client)
	s.retry(func() error { return s.Ready(ctx) })
	return s
}

func (s *testCluster) close() {
	if s.client != nil {
		s.client.Close()
	}
	for _, n := range s.nodes {
		if err := n.Close(); err != nil {
			s.t.Error(err)
		}
	}
	s.client, s.nodes = nil, nil
}

// retry repeats a call until it succeeds, as a sender would.
func (s *testCluster) retry(call func() error) {
	s.t.Helper()
	for err := call(); err != nil; err = call() {
		select {
		case <-time.After(20 * time.Millisecond):
		case fatal := <-s.fatal:
			s.t.Fatal(fatal)
		case <-s.ctx.Done():
			s.t.Fatal(err)
		}
	}
}

// epoch is the time of round 0. Each further round is a millisecond later.
var epoch = time.Now().Add(-time.Minute).UnixMilli()

// round has each of some vehicles report, one in sixteen of them from a new place.
func round(number int64, vehicles int) *model.Batch {
	batch := &model.Batch{Reports: make([]model.Report, vehicles)}
	for i := range batch.Reports {
		place := rand.NewPCG(uint64(i), uint64(number+int64(i))/16).Uint64()
		batch.Reports[i] = model.Report{
			ID: strconv.AppendInt(nil, int64(i), 10), Lat: 50 + float64(place>>32)/(1<<32), Lon: 10 + float64(uint32(place))/(1<<32),
			Time: (epoch + number) * 1e6, HasTime: true, TTL: 24 * time.Hour,
		}
	}
	return batch
}

func (s *testCluster) write(number int64, vehicles int) {
	s.t.Helper()
	s.retry(func() error {
		_, err := s.Write(s.ctx, testFleet, round(number, vehicles))
		return err
	})
}

// expect fails unless there are just so many vehicles, and none is from before a round.
func (s *testCluster) expect(number int64, vehicles int) {
	s.t.Helper()
	var page model.Page
	s.retry(func() (err error) {
		query := &reckonv1.ListVehiclesRequest{Fleet: testFleet, Consistency: reckonv1.Consistency_CONSISTENCY_STRONG}
		query.Limit = new(int32(2 * vehicles))
		page, err = s.ListVehicles(s.ctx, query)
		return err
	})
	if page.Count != vehicles || len(page.Vehicles) != vehicles {
		s.t.Fatalf("there are %d vehicles, counted as %d, and not %d", len(page.Vehicles), page.Count, vehicles)
	}
	for _, v := range page.Vehicles {
		if v.Fix.Time < epoch+number {
			s.t.Fatalf("vehicle %s is at round %d, after round %d was acknowledged", v.ID, v.Fix.Time-epoch, number)
		}
	}
}
