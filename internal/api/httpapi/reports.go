package httpapi

import (
	"net/http"
	"slices"

	"github.com/reckon-fleet/reckon/ingest"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// readingOptions are the parameters that ingest.Decode reads.
var readingOptions = []string{"id", "map", "speed_unit", "timezone", "date_format", "encoding", "attrs"}

func (s *server) writeReports(c *call) error {
	params, err := c.params()
	if err != nil {
		return err
	}
	if c.r.Method == http.MethodGet && len(params) == 0 {
		return model.Errorf(model.Invalid, "GET takes one report in the URL, as ?id=…&lat=…&lon=…; POST takes a body")
	}
	source := ingest.Source{ContentType: c.r.Header.Get("Content-Type"), Params: params, Header: c.r.Header.Get}
	return s.withBody(c, func(body []byte) error {
		batch := model.MakeBatch()
		defer batch.Recycle()
		reply, err := ingest.Decode(body, source, batch)
		if err != nil {
			return model.Errorf(model.CodeOf(err), "the request cannot be read: %v", err)
		}
		// A gateway adds parameters of its own. From anyone else, an unknown one is a mistyped option.
		for name := range params {
			if !reply.Gateway && !slices.Contains(readingOptions, name) {
				return apijson.Unknown("parameter", apijson.Clip(name), readingOptions)
			}
		}
		outcome, err := s.service.Write(c.r.Context(), c.fleet(), batch)
		if err != nil {
			return err
		}
		return acknowledge(c, reply, &outcome)
	})
}

// acknowledge never refuses a gateway's records, because a gateway would send them again for ever.
func acknowledge(c *call, reply ingest.Reply, outcome *model.Outcome) error {
	if reply.ContentType != "" {
		return c.output(reply.ContentType)(reply.Body, true)
	}
	var refusal error
	if !reply.Gateway && len(outcome.Rejected) > 0 && outcome.Accepted+outcome.Stale+outcome.Skipped == 0 {
		first := outcome.Rejected[0]
		refusal = model.Errorf(model.Invalid, "every record was rejected; record %d: %s", first.Record, first.Reason)
		c.status = http.StatusBadRequest
	}
	return apijson.Outcome(c.outputJSON(), outcome, refusal)
}
