package httpapi

import (
	"net/http"
	"slices"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// readingOptions are the parameters that formats.Decode reads.
var readingOptions = []string{"id", "map", "speed_unit", "timezone", "date_format", "encoding", "attrs"}

func (s *server) writeReports(c *call) error {
	params, err := c.params()
	if err != nil {
		return err
	}
	if c.r.Method == http.MethodGet && len(params) == 0 {
		return model.Errorf(model.Invalid, "GET takes one report in the URL, as ?id=…&lat=…&lon=…; POST takes a body")
	}
	source := formats.Source{ContentType: c.r.Header.Get("Content-Type"), Params: params, Header: c.r.Header.Get}
	var reply formats.Reply
	var outcome model.Outcome
	err = s.withBody(c, func(body []byte) error {
		batch, err := c.claim.DecodeReports(c.r.Context(), len(body), func(into *model.Batch, meter func(int64) error) (err error) {
			reply, err = formats.DecodeMetered(body, source, into, meter)
			return err
		})
		if code := model.CodeOf(err); code == model.Invalid || code == model.TooLarge {
			return model.Errorf(code, "the request cannot be read: %v", err)
		} else if err != nil {
			return err
		}
		defer batch.Recycle()
		// A gateway adds parameters of its own. From anyone else, an unknown one is a mistyped option.
		for name := range params {
			if !reply.Gateway && !slices.Contains(readingOptions, name) {
				return apijson.Unknown("parameter", apijson.Clip(name), readingOptions)
			}
		}
		outcome, err = s.service.Write(c.r.Context(), c.fleet(), batch)
		return err
	})
	if err != nil {
		return err
	}
	c.claim.Release() // A client that is slow to take the answer must not hold its reports' room.
	return acknowledge(c, reply, &outcome)
}

// acknowledge never refuses a gateway's records, because a gateway would send them again for ever.
func acknowledge(c *call, reply formats.Reply, outcome *model.Outcome) error {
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
