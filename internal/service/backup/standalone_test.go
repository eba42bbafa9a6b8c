package backup_test

import (
	"testing"

	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/shard"
)

func init() {
	backup.Eventually = standalonetest.Eventually
	backup.Start = func(t testing.TB, nodes int, shardSize uint64) backup.Cluster {
		return standalonetest.Start(t, standalone.Config{Nodes: nodes, Policy: shard.Policy{ShardSize: shardSize}}).Service
	}
}
