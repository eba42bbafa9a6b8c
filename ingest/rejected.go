package ingest

import (
	"encoding/json"
	"strings"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// maxNotices is how many of one message's rejections are published.
	maxNotices   = 1_000
	excerptBytes = 256
)

// notice is what is published to reckon.rejected.{fleet}.
type notice struct {
	// Subject and Sequence identify the message.
	Subject  string `json:"subject"`
	Sequence uint64 `json:"sequence"`
	// Record counts from 1, and is absent if the whole message was refused. Excerpt is then how it starts.
	Record  int32       `json:"record,omitempty"`
	Excerpt string      `json:"excerpt,omitempty"`
	ID      string      `json:"id,omitempty"`
	Cause   model.Cause `json:"cause"`
	Reason  string      `json:"reason"`
	// Rejected counts all of the message's rejections.
	Rejected int `json:"rejected"`
}

func (c *committer) publishRejections(fleet string, messages []delivery, rejected []model.Rejection) {
	if len(rejected) == 0 {
		return
	}
	if model.CheckFleetName(fleet) != nil {
		fleet = "_" // It may not be fit for a subject either.
	}
	totals, published := make([]int, len(messages)), make([]int, len(messages))
	for _, r := range rejected {
		totals[r.Request]++
	}
	for _, r := range rejected {
		published[r.Request]++
		if published[r.Request] > maxNotices {
			continue
		}
		d := messages[r.Request]
		n := notice{
			Subject: reportPrefix + strings.TrimPrefix(d.msg.Subject, c.prefix), Sequence: d.sequence,
			Record: r.Record, ID: r.ID, Cause: r.Cause, Reason: r.Reason, Rejected: totals[r.Request],
		}
		if r.Record == 0 {
			n.Excerpt = string(d.msg.Data[:min(len(d.msg.Data), excerptBytes)])
		}
		body, err := json.Marshal(n)
		if err == nil {
			err = c.consumer.conn.Publish(rejectedPrefix+fleet, body)
		}
		if err != nil {
			c.consumer.log.Warn("cannot publish a rejection", "fleet", fleet, "error", err)
			return
		}
	}
}
