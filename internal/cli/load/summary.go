package load

import (
	"fmt"

	"github.com/reckon-fleet/reckon/client"
)

// Summary says what became of the records.
type Summary struct {
	Accepted int `json:"accepted"`
	Stale    int `json:"stale"`
	Rejected int `json:"rejected"`
	Skipped  int `json:"skipped"`
	// Causes counts the rejections, and Examples describes the first few of each cause.
	Causes   map[string]int      `json:"causes,omitempty"`
	Examples map[string][]string `json:"examples,omitempty"`
	// Newest is the latest time that was sent, in Unix milliseconds, or 0.
	Newest int64 `json:"-"`
}

const maxExamples = 3

// Records counts all that were read.
func (s *Summary) Records() int { return s.Accepted + s.Stale + s.Rejected + s.Skipped }

func (s *Summary) add(outcome client.Outcome, p *chunk, inputs []string) {
	s.Accepted += outcome.Accepted
	s.Stale += outcome.Stale
	s.Newest = max(s.Newest, p.newest)
	for cause, count := range outcome.Causes {
		s.count(cause, count)
	}
	for _, r := range outcome.Errors {
		if r.Record >= 1 && r.Record <= len(p.places) {
			s.addExample(rejection{p.places[r.Record-1], r.ID, r.Cause, r.Reason}, inputs)
		}
	}
}

func (s *Summary) count(cause string, rejections int) {
	if s.Causes == nil {
		s.Causes, s.Examples = map[string]int{}, map[string][]string{}
	}
	s.Causes[cause] += rejections
	s.Rejected += rejections
}

func (s *Summary) addExample(r rejection, inputs []string) {
	if s.Causes[r.cause] == 0 || len(s.Examples[r.cause]) == maxExamples {
		return
	}
	example := fmt.Sprintf("%s, record %d", label(inputs[r.place.input]), r.place.record)
	if r.id != "" {
		example += fmt.Sprintf(" (%.40q)", r.id)
	}
	s.Examples[r.cause] = append(s.Examples[r.cause], example+": "+r.reason)
}
