package serve

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/api/web"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/retry"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
)

const demoFleet = "default"

// DemoCommand returns "reckon demo".
func DemoCommand() *cobra.Command {
	s := standaloneFlags{config: standalone.Config{NodeSwitch: true}}
	var vehicles int
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Run a cluster with a simulated fleet",
		Long:    "Run three nodes, a router, NATS and a simulated fleet in one process. Its data is removed when it stops.",
		Example: "  reckon demo\n  reckon demo --vehicles 200000 --shard-size 40000",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if vehicles < 1 {
				return usage.Errorf("--vehicles must be at least 1")
			}
			if s.config.Dir, err = os.MkdirTemp("", "reckon-demo-"); err != nil {
				return err
			}
			err = s.run(cmd, func(cluster *standalone.Cluster) error { return runDemo(cmd, cluster, vehicles) })
			return errors.Join(err, os.RemoveAll(s.config.Dir))
		},
	}
	cmd.Flags().IntVar(&vehicles, "vehicles", 20_000, "vehicles to simulate")
	s.register(cmd.Flags(), 3, 6_000, "warn")
	return cmd
}

func runDemo(cmd *cobra.Command, cluster *standalone.Cluster, vehicles int) error {
	fences := model.FencesRequest(demoFleet, web.DemoFences())
	if err := cluster.PutFences(cmd.Context(), fences); err != nil && cmd.Context().Err() == nil {
		return err
	}
	fleet := demofleet.New(demofleet.Config{Vehicles: vehicles, Seed: 1, Attrs: true})
	write := demofleet.Into(cluster, demoFleet)
	pace := demofleet.Pace{AfterRound: func(round int) {
		if round == 1 {
			fmt.Fprint(cmd.OutOrStdout(), demoWelcome(cluster, vehicles))
		}
	}}
	err := fleet.Run(cmd.Context(), pace, func(ctx context.Context, chunk demofleet.Chunk) error {
		// The demo goes on through an outage, which its user may be causing on purpose.
		if err := write(ctx, chunk); !retry.Transient(model.CodeOf(err)) {
			return err
		}
		return nil
	})
	if cmd.Context().Err() != nil {
		return nil //nolint:nilerr // a signal is how the demo ends
	}
	return err
}

func demoWelcome(cluster *standalone.Cluster, vehicles int) string {
	text := fmt.Sprintf(`Reckon is tracking %d simulated vehicles on %d nodes.

  Map   URL/
  gRPC  %s

Who is nearest to the centre of Berlin, now and in two minutes?
  curl 'URL/v1/fleets/default/nearest?lat=52.52&lon=13.40&k=3'
  curl 'URL/v1/fleets/default/nearest?lat=52.52&lon=13.40&k=3&at=2m'

Which free vans will pass within 1 km of it in the next five minutes, and when?
  curl URL/v1/fleets/default/within -d '{"area":{"circle":{"lat":52.52,"lon":13.40,"radius":1000}},
    "from":"0s","to":"5m","where":{"kind":"van","status":"free"}}'

Which shards are there, and which nodes lead them?
  curl URL/v1/cluster

Press Ctrl-C to stop.
`, vehicles, cluster.Nodes(), cluster.GRPCAddr())
	return strings.ReplaceAll(text, "URL", cluster.URL())
}
