package formats

import (
	"cmp"
	"slices"

	"github.com/reckon-fleet/reckon/internal/model"
)

// RejectInvalid moves the reports that no fleet would take to the batch's rejections, and puts those in the order of
// their records. It is for readers that have no cluster behind them to check the reports.
func RejectInvalid(batch *model.Batch) {
	valid := batch.Reports[:0]
	for i := range batch.Reports {
		r := &batch.Reports[i]
		if cause, reason := r.Check(); cause != "" {
			batch.Rejected = append(batch.Rejected, r.Reject(cause, reason))
		} else {
			valid = append(valid, *r)
		}
	}
	batch.Reports = valid
	slices.SortFunc(batch.Rejected, func(a, b model.Rejection) int {
		return cmp.Or(cmp.Compare(a.Request, b.Request), cmp.Compare(a.Record, b.Record))
	})
}
