package cli

import (
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// asQuery makes cmd the command of a query. It gives it the flags of the client and of the request, which fill query,
// and runs ask once they have been read.
func asQuery(cmd *cobra.Command, request proto.Message, query any, ask func(*client.Fleet, printer) error) *cobra.Command {
	flags, fields, formatName := addClientFlags(cmd), addRequestFlags(cmd, request, query), "table"
	if schema.CallOf(request).Spec.GetFormats() {
		cmd.Flags().StringVar(&formatName, "format", "table", "the output's `format`: table, json, geojson or csv")
		completeWith(cmd, "format", "table", "json", "geojson", "csv")
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		format := slices.Index(apijson.FormatNames, formatName)
		if format < 0 && formatName != "table" {
			return usage.Errorf("--format must be table, json, geojson or csv, not %q", formatName)
		}
		fleet, err := flags.openFleet()
		if err != nil {
			return err
		}
		if err := fields.finish(); err != nil {
			return err
		}
		return ask(fleet, printer{cmd: cmd, asTable: format < 0 && !flags.json, format: apijson.Format(max(format, 0))})
	}
	return cmd
}
