package cli

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/cli/accuracy"
	"github.com/reckon-fleet/reckon/internal/cli/load"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
)

// accuracyCommand is the state of one `reckon accuracy`.
type accuracyCommand struct {
	params   func() (url.Values, error)
	settings model.Settings
	json     bool
}

func newAccuracyCommand() *cobra.Command {
	a := accuracyCommand{settings: model.DefaultSettings()}
	cmd := &cobra.Command{
		Use:   "accuracy FILE...",
		Short: "Show how far off predictions are on a recording",
		Long: `Accuracy replays a recording, and compares the predictions from each fix with where the vehicle then went: if it
stays at its last fix, keeps its reported velocity, or moves at the learned one. It says which "velocity" setting
suits the fleet. It needs no server, and reads any file that load does; several files make one recording.`,
		Example: `  reckon accuracy monday.csv.gz tuesday.csv.gz
  reckon accuracy --speed-unit km/h --ttl 30m --json trucks.csv`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a file that holds a recording")
			}
			return nil
		},
		RunE: a.run,
	}
	a.params = addReadingFlags(cmd)
	flags := cmd.Flags()
	flags.DurationVar(&a.settings.TTL, "ttl", a.settings.TTL, "the fleet's ttl: a longer `gap` breaks a track")
	flags.Float64Var(&a.settings.MaxSpeed, "max-speed", a.settings.MaxSpeed, "the fleet's max_speed, in `m/s`")
	flags.BoolVar(&a.json, "json", false, "print JSON, for scripts")
	return cmd
}

func (a *accuracyCommand) run(cmd *cobra.Command, args []string) error {
	if err := a.settings.Validate(); err != nil {
		return usage.Wrap(err)
	}
	params, err := a.params()
	if err != nil {
		return err
	}
	var recording accuracy.Recording
	for _, name := range args {
		if name == load.Stdin {
			name = os.Stdin.Name() // ReadFile takes only names.
		}
		for batch, err := range load.ReadFile(name, params) {
			if err == nil {
				err = errors.Join(cmd.Context().Err(), recording.Add(batch))
			}
			if err != nil {
				return err
			}
		}
	}
	result, err := recording.Measure(cmd.Context(), a.settings)
	switch {
	case err != nil:
		return err
	case a.json:
		return printJSON(cmd.OutOrStdout(), result)
	}
	return printAccuracy(cmd.OutOrStdout(), result)
}

func printAccuracy(out io.Writer, r accuracy.Result) error {
	fmt.Fprintf(out, "%s, %s, typically %v s apart; %s ignored\n\nError in metres, as mean / median / 90th percentile:\n\n",
		counted(r.Vehicles, "vehicle"), counted(r.Fixes, "report"), r.Interval, counted(r.Ignored, "record"))
	t := newTable(out, "AHEAD", "PREDICTIONS", "LAST FIX", "REPORTED", "LEARNED")
	for _, h := range r.Horizons {
		t.row(fmt.Sprintf("+%d s", h.Ahead), grouped(h.Predictions),
			spellErrors(h.LastFix), spellErrors(h.Reported), spellErrors(h.Learned))
	}
	if err := t.flush(); err != nil {
		return err
	}
	h := r.Decisive()
	_, err := fmt.Fprintf(out, "\nUse \"velocity\":%q. At +%d s the mean error is %s m learned and %s m reported.\n",
		r.Velocity, h.Ahead, spellMetres(h.Learned.Mean), spellMetres(h.Reported.Mean))
	return err
}

func spellErrors(e accuracy.Errors) string {
	return spellMetres(e.Mean) + " / " + spellMetres(e.Median) + " / " + spellMetres(e.P90)
}

func spellMetres(m float64) string {
	if m < 9.95 {
		return strconv.FormatFloat(m, 'f', 1, 64)
	}
	return grouped(int(math.Round(m)))
}
