package ingest

import (
	"fmt"
	"net/url"
	"runtime/debug"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// paramsHeader carries what HTTP has in its URL, as in "speed_unit=knots&timezone=Europe/Oslo".
	paramsHeader = "Reckon-Params"
	// mqttHeader is on the messages that came by MQTT.
	mqttHeader = "Nmqtt-Pub"
)

// delivery is a message with its place in the stream.
type delivery struct {
	msg      *nats.Msg
	size     int
	sequence uint64
	stored   int64 // Unix nanoseconds
}

// mqttTopic undoes the way in which NATS spells a topic as a subject.
var mqttTopic = strings.NewReplacer("//", ".", ".", "/")

// decode adds a message's records to a batch, or else its rejection, whose cause it returns.
func (p *partition) decode(d delivery, request int32, batch *model.Batch, meter formats.Meter) error {
	from := formats.Source{Request: request}
	_, from.Name, _ = strings.Cut(p.subjectOf(d), ".")
	var err error
	if header := d.msg.Header; len(header) > 0 {
		from.Header = func(name string) string { return headerValue(header, name) }
		from.ContentType = from.Header("Content-Type")
		if params := from.Header(paramsHeader); params != "" {
			from.Params, err = url.ParseQuery(params)
		}
		if from.Header(mqttHeader) != "" {
			from.Name = mqttTopic.Replace(from.Name)
		}
	}
	first := len(batch.Reports)
	if err == nil {
		err = p.decodeSafely(d, from, batch, meter)
	}
	if err != nil {
		batch.Rejected = append(batch.Rejected, wholeMessage(request, model.Malformed, err))
	}
	for i := first; i < len(batch.Reports); i++ {
		// The stream's time is the same at every delivery, so a redelivery is stale.
		if r := &batch.Reports[i]; !r.HasTime {
			r.Time, r.HasTime, r.Stamped = d.stored, true, true
		}
	}
	return err
}

// decodeSafely turns a panic into an error. The message would otherwise stop every router that it is delivered to.
func (p *partition) decodeSafely(d delivery, from formats.Source, batch *model.Batch, meter formats.Meter) (err error) {
	reports, rejected, skipped := len(batch.Reports), len(batch.Rejected), batch.Skipped
	defer func() {
		if cause := recover(); cause != nil {
			batch.Reports, batch.Rejected, batch.Skipped = batch.Reports[:reports], batch.Rejected[:rejected], skipped
			p.consumer.log.Error("a decoder panicked", "sequence", d.sequence, "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("the decoder failed on it: %v", cause)
		}
	}()
	_, err = p.consumer.decode(d.msg.Data, from, batch, meter)
	return err
}

// headerValue ignores case, as HTTP does and NATS does not.
func headerValue(header nats.Header, name string) string {
	for key, values := range header {
		if strings.EqualFold(key, name) && len(values) > 0 {
			return values[0]
		}
	}
	return ""
}
