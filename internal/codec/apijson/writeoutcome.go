package apijson

import (
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/model"
)

// MaxErrors is how many rejections the reply to a write lists. All are counted.
const MaxErrors = 1000

// Causes counts rejections by cause.
func Causes(outcome *model.Outcome) map[string]int32 {
	rejected := outcome.Rejected
	if len(rejected) == 0 {
		return nil
	}
	causes := map[string]int32{}
	for i := range rejected {
		causes[string(rejected[i].Cause)]++
	}
	for cause, n := range outcome.Unlisted {
		causes[string(cause)] += int32(n)
	}
	return causes
}

// Error writes the body of a refusal.
func Error(out Output, err error) error {
	e := newEncoder(out)
	e.b = append(appendError(append(e.b, '{'), err), "}\n"...)
	return e.finish()
}

func appendError(b []byte, err error) []byte {
	b = AppendString(append(b, `"error":{"code":`...), string(model.CodeOf(err)))
	return append(AppendString(append(b, `,"message":`...), err.Error()), '}')
}

// Outcome writes the reply to a write. With a refusal, it is an error's body too.
func Outcome(out Output, outcome *model.Outcome, refusal error) error {
	e := newEncoder(out)
	b := append(e.b, '{')
	if refusal != nil {
		b = append(appendError(b, refusal), ',')
	}
	b = appendInt(append(b, `"accepted":`...), outcome.Accepted)
	b = appendInt(append(b, `,"stale":`...), outcome.Stale)
	b = appendInt(append(b, `,"rejected":`...), len(outcome.Rejected)+outcome.Unlisted.Total())
	b = appendInt(append(b, `,"skipped":`...), outcome.Skipped)
	b = append(b, `,"causes":{`...)
	causes := Causes(outcome)
	for _, cause := range slices.Sorted(maps.Keys(causes)) {
		b = appendInt(append(AppendString(separate(b), cause), ':'), int(causes[cause]))
	}
	b = append(b, `},"errors":[`...)
	for _, r := range outcome.Rejected[:min(len(outcome.Rejected), MaxErrors)] {
		b = appendInt(append(separate(b), `{"record":`...), int(r.Record))
		b = AppendString(append(b, `,"id":`...), r.ID)
		b = AppendString(append(b, `,"cause":`...), string(r.Cause))
		b = append(AppendString(append(b, `,"reason":`...), r.Reason), '}')
	}
	e.b = append(b, "]}\n"...)
	return e.finish()
}
