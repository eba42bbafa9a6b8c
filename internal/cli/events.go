package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
)

func newFenceEvents(flags *clientFlags) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "events",
		Short: "Print the fleet's fence events",
		Long:  "Print the fleet's fence events, one on each line, from the oldest that is kept or from --after.",
		Example: `  reckon fence events
  reckon fence events --after now --follow --json`,
		Args: cobra.NoArgs,
	}
	after := cmd.Flags().String("after", "", "`cursor` to begin after, or now")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing events as they come")
	cmd.RunE = flags.inFleet(func(cmd *cobra.Command, fleet *client.Fleet, _ []string) error {
		show := func(e client.Event) error { return printEvent(cmd.OutOrStdout(), e, flags.json) }
		if *follow {
			return forEach(fleet.FollowEvents(cmd.Context(), *after), show)
		}
		for cursor := *after; ; {
			page, err := fleet.Events(cmd.Context(), cursor, 0)
			if err != nil {
				return err
			}
			if len(page.Events) == 0 && cursor == "" {
				cmd.PrintErrf("The fleet %q has no events.\n", flags.fleet)
			}
			for _, event := range page.Events {
				if err := show(event); err != nil {
					return err
				}
			}
			cursor = page.NextCursor
			if len(page.Events) < model.DefaultLimit {
				cmd.PrintErrf("Go on from here with --after %s\n", cursor)
				return nil
			}
		}
	})
	return cmd
}

func printEvent(w io.Writer, e client.Event, asJSON bool) error {
	if asJSON {
		return printJSON(w, e)
	}
	detail := e.Reason
	if !e.ETA.IsZero() {
		detail = "due in " + e.ETA.Sub(e.Time).Round(time.Second).String()
	}
	line := fmt.Sprintf("%s  %-8s  %s  %s  %s", e.Time.Format(time.RFC3339), e.Type, e.Vehicle, e.Fence, detail)
	_, err := fmt.Fprintln(w, strings.TrimSpace(escapeText(line)))
	return err
}

// forEach shows what a stream yields until it fails, or until an interrupt, which is how it is meant to end.
func forEach[T any](stream iter.Seq2[T, error], show func(T) error) error {
	for item, err := range stream {
		if err == nil {
			err = show(item)
		}
		if errors.Is(err, context.Canceled) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
