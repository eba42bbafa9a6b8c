package cli

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// pagingFlags are the flags of the commands whose answers come in pages.
type pagingFlags struct {
	limit          int
	cursor         string
	all, countOnly bool
}

func addPagingFlags(cmd *cobra.Command) *pagingFlags {
	f := new(pagingFlags)
	addParsed(cmd, &f.limit, "limit", "the `number` of vehicles on a page (default 1000)",
		func(v apijson.Value) (int, error) { return v.Count(model.MaxLimit) })
	cmd.Flags().StringVar(&f.cursor, "cursor", "", "go on from a page's next_`cursor`")
	cmd.Flags().BoolVar(&f.all, "all", false, "print every page")
	cmd.Flags().BoolVar(&f.countOnly, "count-only", false, "print only the number of matches")
	return f
}

// fetch returns the page asked for or, with --all, all pages as one.
func (f *pagingFlags) fetch(get func(limit int, cursor string) (client.Page, error)) (client.Page, error) {
	limit := f.limit
	if f.all && limit == 0 {
		limit = model.MaxLimit
	}
	whole, err := get(limit, f.cursor)
	for f.all && err == nil && whole.NextCursor != "" {
		var page client.Page
		page, err = get(limit, whole.NextCursor)
		whole.Vehicles, whole.NextCursor = append(whole.Vehicles, page.Vehicles...), page.NextCursor
		for _, region := range page.Missing {
			if !slices.Contains(whole.Missing, region) {
				whole.Missing = append(whole.Missing, region)
			}
		}
	}
	return whole, err
}
