package cli

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
)

func newDrainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "drain NODE",
		Short: "Move all replicas off a node, so that it can be removed",
		Long: `Move all replicas off a node, and wait until it holds none. It can then be stopped for good.

NODE is an id that 'reckon status' shows. The drain goes on if this command is interrupted.`,
		Example: "  reckon drain 7sfponfymg\n  reckon drain 7sfponfymg --cancel",
		Args:    needs(1, "one node's id"),
	}
	flags := addClientFlags(cmd)
	cancel := cmd.Flags().Bool("cancel", false, "stop the drain, and let the node take replicas again")
	wait := cmd.Flags().Bool("wait", true, "wait until the node is empty")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := flags.client()
		if err != nil {
			return err
		}
		if *cancel {
			return c.CancelDrain(cmd.Context(), args[0])
		}
		if err := c.Drain(cmd.Context(), args[0]); err != nil || !*wait {
			return err
		}
		if err := awaitEmpty(cmd, c, args[0]); err != nil {
			return err
		}
		if flags.json {
			return printJSON(cmd.OutOrStdout(), map[string]any{"id": args[0], "replicas": 0})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Node %s holds nothing, and can be stopped.\n", escapeText(args[0]))
		return err
	}
	return cmd
}

func awaitEmpty(cmd *cobra.Command, c *client.Client, id string) error {
	for shown, seenDraining := -1, false; ; {
		cluster, err := c.Cluster(cmd.Context())
		if err != nil {
			return err
		}
		i := slices.IndexFunc(cluster.Nodes, func(n client.Node) bool { return n.ID == id })
		if i < 0 || cluster.Nodes[i].Draining && cluster.Nodes[i].Replicas == 0 {
			return nil
		}
		// Behind a load balancer, a router may not have heard of the drain yet.
		node := cluster.Nodes[i]
		if seenDraining && !node.Draining {
			return fmt.Errorf("the drain of node %s was cancelled", id)
		}
		seenDraining = shown >= 0 && node.Draining
		if node.Replicas != shown {
			shown = node.Replicas
			cmd.PrintErrf("%s to move\n", counted(shown, "replica"))
		}
		select {
		case <-time.After(250 * time.Millisecond):
		case <-cmd.Context().Done():
			return cmd.Context().Err()
		}
	}
}
