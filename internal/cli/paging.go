package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
)

// addAllFlag adds the flag of the commands whose answers come in pages.
func addAllFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("all", false, "print every page") }

// fetchPages returns the page that a query asks for or, with all, every page from there as one. limit and cursor are
// the fields of the query that get sends.
func fetchPages(all bool, limit *int, cursor *string, get func() (client.Page, error)) (client.Page, error) {
	if all && *limit == 0 {
		*limit = model.MaxLimit
	}
	whole, err := get()
	for all && err == nil && whole.NextCursor != "" {
		var page client.Page
		*cursor = whole.NextCursor
		page, err = get()
		whole.Vehicles, whole.NextCursor = append(whole.Vehicles, page.Vehicles...), page.NextCursor
		for _, region := range page.Missing {
			if !slices.Contains(whole.Missing, region) {
				whole.Missing = append(whole.Missing, region)
			}
		}
	}
	return whole, err
}
