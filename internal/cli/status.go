package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the cluster's nodes and shards",
		Long:  "Show the cluster's nodes and shards. The exit code is 4 if a shard has no leader.",
		Example: `  reckon status
  reckon status --server http://router.internal:7400 --json`,
		Args: cobra.NoArgs,
	}
	flags := addClientFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := flags.client()
		if err != nil {
			return err
		}
		cluster, err := c.Cluster(cmd.Context())
		if err != nil {
			return err
		}
		if flags.json {
			err = printJSON(cmd.OutOrStdout(), cluster)
		} else {
			err = printCluster(cmd.OutOrStdout(), cluster)
		}
		if n := count(cluster.Shards, func(s client.Shard) bool { return s.Leader == "" }); n > 0 && err == nil {
			return &client.Error{Code: client.Unavailable, Message: "no leader answered for " + counted(n, "shard")}
		}
		return err
	}
	return cmd
}

func printCluster(w io.Writer, cluster client.Cluster) error {
	vehicles := 0
	for _, shard := range cluster.Shards {
		vehicles += shard.Vehicles
	}
	fmt.Fprintf(w, "%s in %s, on %s (%d alive)\n\n", counted(vehicles, "vehicle"), counted(len(cluster.Shards), "shard"),
		counted(len(cluster.Nodes), "node"), count(cluster.Nodes, func(n client.Node) bool { return n.Alive }))

	t := newTable(w, "NODE", "STATE", "RPC", "ZONE", "REPLICAS", "LEADS", "VERSION")
	for _, node := range cluster.Nodes {
		holds := count(cluster.Shards, func(s client.Shard) bool { return slices.Contains(s.Replicas, node.ID) })
		leads := count(cluster.Shards, func(s client.Shard) bool { return s.Leader == node.ID })
		t.row(node.ID, nodeState(node), node.RPC, cmp.Or(node.Zone, "-"), grouped(holds), grouped(leads),
			cmp.Or(node.Version, "-"))
	}
	t.row()
	t.row("SHARD", "WEST,SOUTH,EAST,NORTH", "VEHICLES", "LEADER", "REPLICAS")
	for _, shard := range cluster.Shards {
		r := shard.Region
		t.row(strconv.FormatUint(shard.ID, 10), fmt.Sprintf("%.6g,%.6g,%.6g,%.6g", r[0], r[1], r[2], r[3]),
			grouped(shard.Vehicles), cmp.Or(shard.Leader, "none"), strings.Join(shard.Replicas, " "))
	}
	t.row()
	t.row(fmt.Sprintf("The cluster is at level %d.", max(1, cluster.Level)))
	for _, obstacle := range cluster.LevelWaitsFor {
		t.row("It stays there while " + obstacle + ".")
	}
	return t.flush()
}

func nodeState(node client.Node) string {
	switch {
	case !node.Alive:
		return "down"
	case node.Draining:
		return "draining"
	}
	return "alive"
}

func count[T any](items []T, matches func(T) bool) (n int) {
	for _, item := range items {
		if matches(item) {
			n++
		}
	}
	return n
}
