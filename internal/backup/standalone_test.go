package backup_test

import (
	"testing"

	"github.com/reckon-fleet/reckon/internal/backup"
	"github.com/reckon-fleet/reckon/internal/standalone"
	"github.com/reckon-fleet/reckon/internal/standalone/standalonetest"
	"github.com/reckon-fleet/reckon/shard"
)

func init() {
	backup.Eventually = standalonetest.Eventually
	backup.Start = func(t testing.TB, nodes int, shardSize uint64) backup.Cluster {
		return standalonetest.Start(t, standalone.Config{Nodes: nodes, Policy: shard.Policy{ShardSize: shardSize}}).Service
	}
}
