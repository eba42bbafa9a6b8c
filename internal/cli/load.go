package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/load"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// addReadingFlags gives a command the flags that say how to read a recording. The function that it returns gives
// them as the loader takes them.
func addReadingFlags(cmd *cobra.Command) func() (url.Values, error) {
	flags := cmd.Flags()
	columns := flags.StringArray("map", nil, "where a field is, as `field=column`: id, lat, lon, time, date, speed, "+
		"heading, ttl or position; a column by name or number")
	single := map[string]*string{
		"id":          flags.String("id", "", "the vehicle's `id`, where records have none (default: the file's name)"),
		"speed_unit":  flags.String("speed-unit", "", "`unit` of speeds: m/s, km/h, mph or knots"),
		"timezone":    flags.String("timezone", "", "`zone` of times that name none, such as Europe/Berlin (default UTC)"),
		"date_format": flags.String("date-format", "", "`form` of ambiguous dates: dmy, mdy, ymd, excel or unix"),
		"encoding":    flags.String("encoding", "", "code `page` of text that is not Unicode, such as windows-1251"),
		"attrs":       flags.String("attrs", "", "the other `columns` to keep as attrs, with commas, or none (default all)"),
	}
	return func() (url.Values, error) {
		params := url.Values{"map": *columns}
		for name, value := range single {
			if *value != "" {
				params.Set(name, *value)
			}
		}
		if err := formats.CheckFlags(params); err != nil {
			return nil, usage.Wrap(err)
		}
		return params, nil
	}
}

// loadCommand is the state of one `reckon load`.
type loadCommand struct {
	config  load.Config
	server  *clientFlags
	params  func() (url.Values, error)
	replay  string
	headers []string
	strict  bool
}

func newLoadCommand() *cobra.Command {
	var l loadCommand
	cmd := &cobra.Command{
		Use:   "load FILE...",
		Short: "Send files or a feed",
		Long: `Load sends recordings: CSV, JSON, GeoJSON, GPX, NMEA, GTFS-Realtime or any gateway's format, gzipped or not.
A FILE may be a URL, or - for the standard input. It says what it assumed, and ends with counts by reason.`,
		Example: `  reckon load --dry-run export.csv | head
  reckon load --fleet buses --to-now monday.csv.gz
  reckon load --map id=Kennzeichen --speed-unit km/h --timezone Europe/Berlin --replay 60 fahrten.csv
  reckon load --fleet buses --poll 15s https://example.org/vehicle-positions.pb
  gpspipe -w | reckon load --id van7 -`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a file, a URL, or - for the standard input")
			}
			return nil
		},
		RunE: l.run,
	}
	l.server, l.params = addClientFlags(cmd), addReadingFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&l.config.ToNow, "to-now", false, "shift the times so that the recording ends now")
	flags.StringVar(&l.replay, "replay", "", "play the recording from now, `speed` times as fast as it was")
	flags.DurationVar(&l.config.Poll, "poll", 0, "read again at this `interval`, until interrupted")
	flags.BoolVar(&l.config.DryRun, "dry-run", false, "print the reports as NDJSON, and need no server")
	flags.BoolVar(&l.strict, "strict", false, "fail if any record was rejected")
	flags.StringArrayVar(&l.headers, "header", nil, "a header for fetching a URL, as `'Name: value'`")
	cmd.MarkFlagsMutuallyExclusive("to-now", "replay", "poll")
	return cmd
}

func (l *loadCommand) run(cmd *cobra.Command, args []string) error {
	if err := l.configure(cmd, args); err != nil {
		return err
	}
	status := newLoadStatus(cmd.ErrOrStderr())
	l.config.Say, l.config.Progress = status.say, status.progress
	summary, err := load.Run(cmd.Context(), l.config)
	status.clear()
	if l.config.Poll > 0 && errors.Is(err, context.Canceled) {
		err = nil // That is how polling ends.
	}
	if err == nil || summary.Records() > 0 {
		err = errors.Join(err, l.printSummary(cmd, &summary))
	}
	if err != nil {
		return err
	}
	return l.exitCodeOf(&summary, status)
}

func (l *loadCommand) configure(cmd *cobra.Command, args []string) (err error) {
	l.config.Inputs, l.config.Stdin, l.config.Header = args, cmd.InOrStdin(), http.Header{}
	l.config.Params, err = l.params()
	if err != nil {
		return err
	}
	if l.replay != "" {
		l.config.Replay, err = strconv.ParseFloat(strings.TrimSuffix(l.replay, "x"), 64)
		if err != nil || !(l.config.Replay >= 0.001 && l.config.Replay <= 1e9) {
			return usage.Errorf("--replay takes a speed above 0, such as 1 or 60, not %q", l.replay)
		}
	}
	if l.config.Poll < 0 || (l.config.Poll > 0 && slices.Contains(args, load.Stdin)) {
		return usage.Errorf("--poll takes an interval above 0, and a URL or a file")
	}
	for _, header := range l.headers {
		name, value, found := strings.Cut(header, ":")
		if !found {
			return usage.Errorf("--header takes 'Name: value'")
		}
		l.config.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	if l.config.DryRun {
		l.config.Send = func(_ context.Context, lines []byte) (client.Outcome, error) {
			_, err := cmd.OutOrStdout().Write(lines)
			return client.Outcome{Accepted: bytes.Count(lines, []byte("\n"))}, err
		}
		return nil
	}
	fleet, err := l.server.openFleet()
	l.config.Send = func(ctx context.Context, lines []byte) (client.Outcome, error) {
		return fleet.Send(ctx, "application/x-ndjson", lines)
	}
	return err
}

func (l *loadCommand) printSummary(cmd *cobra.Command, s *load.Summary) error {
	out := cmd.OutOrStdout()
	counts := grouped(s.Accepted) + " accepted, " + grouped(s.Stale) + " stale"
	if l.config.DryRun {
		out, counts = cmd.ErrOrStderr(), counted(s.Accepted, "report")
	}
	if l.server.json {
		return printJSON(out, s)
	}
	text := fmt.Sprintf("%s: %s, %s rejected, %s skipped for having no position\n",
		counted(s.Records(), "record"), counts, grouped(s.Rejected), grouped(s.Skipped))
	commonestFirst := func(a, b string) int { return cmp.Or(s.Causes[b]-s.Causes[a], cmp.Compare(a, b)) }
	for _, cause := range slices.SortedFunc(maps.Keys(s.Causes), commonestFirst) {
		text += fmt.Sprintf("  %s: %s\n", escapeText(cause), grouped(s.Causes[cause]))
		for _, example := range s.Examples[cause] {
			text += "    " + escapeText(example) + "\n"
		}
	}
	_, err := io.WriteString(out, text)
	return err
}

// judge fails a load that achieved nothing, and points to the flags that make an old recording show.
func (l *loadCommand) exitCodeOf(s *load.Summary, status *loadStatus) error {
	const remedy = "--to-now shifts a recording to end now, and --replay SPEED plays it from now"
	taken, age := s.Accepted+s.Stale, time.Since(time.UnixMilli(s.Newest))
	switch {
	case l.config.Poll > 0:
	case taken == 0 && s.Causes[string(model.TooOld)] > 0:
		return errors.New("all the fixes are too old for this fleet's retention; " + remedy)
	case taken == 0 && s.Rejected > 0:
		return errors.New("every record was rejected")
	case taken == 0:
		return errors.New("no record holds a position")
	case !l.config.DryRun && s.Newest != 0 && age > model.DefaultSettings().TTL && !l.config.ToNow && l.config.Replay == 0:
		status.say(fmt.Sprintf("the newest fix is %v old, so unless the fleet's ttl is longer, no vehicle is on the map; %s",
			age.Round(time.Minute), remedy))
	}
	if l.strict && s.Rejected > 0 {
		return fmt.Errorf("%s rejected, and --strict allows none", counted(s.Rejected, "record"))
	}
	return nil
}

// loadStatus shows remarks, and progress: on one line of a terminal, and otherwise now and then.
type loadStatus struct {
	out      io.Writer
	terminal bool
	shown    time.Time
	showing  bool
}

func newLoadStatus(out io.Writer) *loadStatus {
	s := &loadStatus{out: out, shown: time.Now()}
	if file, ok := out.(*os.File); ok {
		info, err := file.Stat()
		s.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return s
}

func (s *loadStatus) say(line string) {
	s.clear()
	fmt.Fprintln(s.out, escapeText(line))
}

func (s *loadStatus) clear() {
	if s.showing {
		fmt.Fprint(s.out, "\r\x1b[K")
		s.showing = false
	}
}

func (s *loadStatus) progress(done *load.Summary, fraction float64) {
	interval, end := 5*time.Second, "\n"
	if s.terminal {
		interval, end = 200*time.Millisecond, ""
	}
	if time.Since(s.shown) < interval {
		return
	}
	line := fmt.Sprintf("%s accepted, %s stale, %s rejected",
		grouped(done.Accepted), grouped(done.Stale), grouped(done.Rejected))
	if fraction > 0 && fraction < 1 {
		line = fmt.Sprintf("%2.0f%%: %s", 100*fraction, line)
	}
	s.clear()
	fmt.Fprint(s.out, line, end)
	s.shown, s.showing = time.Now(), s.terminal
}
