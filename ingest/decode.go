// Package ingest turns what gateways, devices and programs send into reports, and consumes them from NATS JetStream.
//
// [Decode] reads one message into a [Batch]. The formats are recognised by their content; docs/ingest.md lists them,
// with the parameters that settle what a message leaves open. A [Consumer] decodes the messages that are published to
// NATS, and passes their reports to a [Sink].
package ingest

import (
	"encoding/json"
	"net/url"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Batch holds what was decoded from one or more messages. The zero value is empty, and Reset empties it for reuse.
//
//   - Reports are the records that could be read.
//   - Rejected are those that could not, each with its Record number, ID, Cause and Reason.
//   - Unlisted counts, by cause, the rejections of a message beyond its first 10,000.
//   - Skipped counts the messages that held no position.
type Batch = model.Batch

// Report is one position of one vehicle.
//
//   - ID names the vehicle. Its memory belongs to the batch, so copy it to keep it.
//   - Lat and Lon are in degrees.
//   - Time, in Unix nanoseconds, is set if HasTime. Stamped says that it is the time of arrival.
//   - Speed, in metres a second, is set if HasSpeed.
//   - Heading, in degrees clockwise from north, is set if HasHeading.
//   - TTL is how long the position may be extrapolated, or 0 if the sender did not say.
//   - Attrs are encoded; [AttrsOf] reads them.
//
// Check returns the cause and the reason for which any fleet would reject the report, such as a latitude of 91, or
// empty strings. Reject makes an entry for a batch's Rejected.
type Report = model.Report

// AttrsOf returns a copy of the attributes that a report sets. Each is a string, a bool, a [json.Number] with the digits
// that were sent, or nil for one that the report removes.
func AttrsOf(r *Report) map[string]any {
	attrs := map[string]any{}
	for key, value := range model.Attrs(r.Attrs).All() {
		switch value.Kind {
		case model.Null:
			attrs[key] = nil
		case model.String:
			attrs[key] = value.Text
		case model.Number:
			attrs[key] = json.Number(value.Text)
		case model.Bool:
			attrs[key] = value.Text == "true"
		}
	}
	return attrs
}

// Source says where a message came from.
type Source struct {
	ContentType string
	// Params holds the options (id, map, speed_unit, timezone, date_format, encoding, attrs) and OsmAnd's own values.
	Params url.Values
	// Header returns one of the message's headers. It may be nil.
	Header func(name string) string
	// Name is the id of records that have no other: the end of the subject or topic, or a file's name.
	Name string
	// Request is copied to each report and rejection, to tell apart the messages that share a batch.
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
// A record that cannot be read becomes a rejection. Decode fails only if the whole message is unusable or too large,
// and then leaves the batch as it was. It does not check that values are in range: the reports' Check does.
func Decode(body []byte, from Source, into *Batch) (Reply, error) {
	reply, err := formats.Decode(body, formats.Source(from), into)
	return Reply(reply), err
}

// DecodeProto is Decode for a body that is known to be a serialised reckon.v1.ReportBatch.
func DecodeProto(body []byte, into *Batch) error { return formats.DecodeProto(body, into) }
