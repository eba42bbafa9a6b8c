package cli

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
)

const (
	maxSimulated      = 100_000_000
	maxSimulatedBatch = 100_000
)

func newSimulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Send the reports of a simulated fleet",
		Long: `Send the reports of a simulated fleet between 44-53° N and 3-16° E, until interrupted or for some rounds.

Four vehicles in five are in twenty cities, the largest around 52.52, 13.40. Each reports once a round.`,
		Example: `  reckon simulate --vehicles 50000 --attrs
  reckon simulate --vehicles 1000000 --rounds 5 --fast`,
		Args: cobra.NoArgs,
	}
	var config demofleet.Config
	var pace demofleet.Pace
	flags, set := addClientFlags(cmd), cmd.Flags()
	set.IntVar(&config.Vehicles, "vehicles", 10_000, "the `number` of vehicles")
	set.Uint64Var(&config.Seed, "seed", 1, "one `number` always gives the same fleet")
	set.BoolVar(&config.Attrs, "attrs", false, "give each vehicle a kind, a status and its fuel")
	set.DurationVar(&pace.Step, "step", 10*time.Second, "the `duration` of a round")
	set.IntVar(&pace.Rounds, "rounds", 0, "stop after this `number` of rounds (default never)")
	set.BoolVar(&pace.Fast, "fast", false, "send each round as soon as the last is written")
	set.IntVar(&pace.Batch, "batch", 1000, "the largest `number` of reports in a request")
	set.IntVar(&pace.Workers, "workers", 8, "the largest `number` of requests in flight")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := checkSimulation(config, pace); err != nil {
			return err
		}
		fleet, err := flags.openFleet()
		if err != nil {
			return err
		}
		vehicles := demofleet.New(config)
		feed := &simulatedFeed{cmd: cmd, json: flags.json, fleet: fleet, started: time.Now()}
		pace.AfterRound = feed.printRound
		if err := vehicles.Run(cmd.Context(), pace, feed.write); cmd.Context().Err() == nil {
			return err
		}
		return nil // an interrupt is how an endless run ends
	}
	return cmd
}

func checkSimulation(config demofleet.Config, pace demofleet.Pace) error {
	switch {
	case config.Vehicles < 1 || config.Vehicles > maxSimulated:
		return usage.Errorf("--vehicles must be from 1 to %s", grouped(maxSimulated))
	case pace.Batch < 1 || pace.Batch > maxSimulatedBatch:
		return usage.Errorf("--batch must be from 1 to %s", grouped(maxSimulatedBatch))
	case pace.Step < time.Millisecond:
		return usage.Errorf("--step must be at least 1ms")
	case pace.Rounds < 0:
		return usage.Errorf("--rounds must not be negative")
	case pace.Workers < 1:
		return usage.Errorf("--workers must be at least 1")
	}
	return nil
}

// simulatedFeed sends chunks, and keeps the tally of the round.
type simulatedFeed struct {
	cmd     *cobra.Command
	json    bool
	fleet   *client.Fleet
	started time.Time

	mu    sync.Mutex
	tally roundTally
}

type roundTally struct {
	Round    int     `json:"round"`
	Accepted int     `json:"accepted"`
	Stale    int     `json:"stale"`
	Rejected int     `json:"rejected"`
	Seconds  float64 `json:"seconds"`
	// Reason is that of one rejection.
	Reason string `json:"reason,omitempty"`
}

func (f *simulatedFeed) write(ctx context.Context, chunk demofleet.Chunk) error {
	outcome, err := f.fleet.Write(ctx, chunk.Append(make([]client.Report, 0, chunk.Len()))...)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tally.Accepted += outcome.Accepted
	f.tally.Stale += outcome.Stale
	f.tally.Rejected += outcome.Rejected
	if len(outcome.Errors) > 0 {
		f.tally.Reason = outcome.Errors[0].Reason
	}
	return err
}

// printRound runs between rounds, when nothing is in flight.
func (f *simulatedFeed) printRound(round int) {
	t, out := f.tally, f.cmd.OutOrStdout()
	t.Round, t.Seconds = round, time.Since(f.started).Seconds()
	f.tally, f.started = roundTally{}, time.Now()
	if f.json {
		_ = printJSON(out, t) // like the text below, it is only progress
		return
	}
	fmt.Fprintf(out, "round %d: %s accepted, %s stale, %s rejected in %.1f s (%s a second)\n", round, grouped(t.Accepted),
		grouped(t.Stale), grouped(t.Rejected), t.Seconds, grouped(int(float64(t.Accepted+t.Stale+t.Rejected)/t.Seconds)))
	if t.Reason != "" {
		fmt.Fprintf(out, "  for example: %s\n", escapeText(t.Reason))
	}
}
