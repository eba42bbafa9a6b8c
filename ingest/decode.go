// Package ingest turns what gateways, devices and programs send into reports, and consumes them from NATS JetStream.
//
// The formats are recognised by their content. docs/ingest.md lists them, with the parameters that settle what a
// message leaves open.
package ingest

import (
	"net/url"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Source says where a message came from.
type Source struct {
	ContentType string
	// Params holds the options (id, map, speed_unit, timezone, date_format, encoding, attrs) and OsmAnd's own values.
	Params url.Values
	// Header returns one of the message's headers. It may be nil.
	Header func(name string) string
	// Name is the tail of the subject or topic, or a file's name: the id of last resort.
	Name string
	// Request is copied to each record's Origin.
	Request int32
}

// Reply is what a message's sender expects in answer.
type Reply struct {
	// Gateway says that the sender resends whatever is refused, and so must never be answered with 400.
	Gateway bool
	// If ContentType is set, Body takes the place of the usual counts. It must not be changed.
	ContentType string
	Body        []byte
}

// Decode appends the records of one message to a batch, which keeps nothing of the body. An empty body with OsmAnd's
// parameters is a report.
//
// A record that cannot be read becomes a rejection. Decode fails, with model.Invalid or model.TooLarge, only if the
// whole message is unusable, and then leaves the batch as it was.
func Decode(body []byte, from Source, into *model.Batch) (Reply, error) {
	reply, err := formats.Decode(body, formats.Source(from), into)
	return Reply(reply), err
}

// DecodeProto is Decode for a body that is known to be a serialised reckon.v1.ReportBatch.
func DecodeProto(body []byte, into *model.Batch) error { return formats.DecodeProto(body, into) }
