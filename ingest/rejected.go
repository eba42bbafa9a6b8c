package ingest

import (
	"encoding/json"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// Of one message's rejections, no more are published after maxNotices or maxNoticeBytes.
	maxNotices, maxNoticeBytes = 1_000, 256 << 10
	excerptBytes, reasonBytes  = 256, 1 << 10
)

// refused is the cause of a message that is sound, but that its fleet cannot take.
const refused model.Cause = "refused"

// wholeMessage makes a rejection with no record number.
func wholeMessage(request int32, cause model.Cause, err error) model.Rejection {
	return model.Rejection{Origin: model.Origin{Request: request}, Cause: cause, Reason: err.Error()}
}

// origin is the message that a record came in.
type origin struct {
	// subject starts at the fleet's name.
	subject  string
	sequence uint64
	// body is gone once the record has been held.
	body []byte
	// unlisted is how many of its records the decoder rejected without saying why.
	unlisted int
}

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

func (l *lane) publishRejections(rejected []model.Rejection, originOf func(request int32) origin) {
	if len(rejected) == 0 {
		return
	}
	consumer, fleet := l.partition.consumer, l.fleet
	if model.CheckFleetName(fleet) != nil {
		fleet = "_" // It may not be fit for a subject either.
	}
	type tally struct{ total, notices, bytes int }
	tallies := map[uint64]*tally{}
	for _, r := range rejected {
		sequence := originOf(r.Request).sequence
		if tallies[sequence] == nil {
			tallies[sequence] = &tally{}
		}
		tallies[sequence].total++
	}
	for _, r := range rejected {
		from := originOf(r.Request)
		sent := tallies[from.sequence]
		if sent.notices >= maxNotices || sent.bytes >= maxNoticeBytes {
			continue
		}
		n := notice{
			Subject: reportPrefix + from.subject, Sequence: from.sequence,
			Record: r.Record, ID: r.ID, Cause: r.Cause, Reason: r.Reason[:min(len(r.Reason), reasonBytes)],
			Rejected: sent.total + from.unlisted,
		}
		if r.Record == 0 {
			n.Excerpt = string(from.body[:min(len(from.body), excerptBytes)])
		}
		body, err := json.Marshal(n)
		if err == nil {
			err = consumer.conn.Publish(rejectedPrefix+fleet, body)
		}
		if err != nil {
			consumer.log.Warn("cannot publish a rejection", "fleet", fleet, "error", err)
			return
		}
		sent.notices++
		sent.bytes += len(body)
	}
}
