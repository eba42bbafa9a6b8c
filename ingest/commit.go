package ingest

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/retry"
)

const (
	// writeRecords is the size at which a batch takes no further message.
	writeRecords = 20_000

	// A router that has failed to write for failingAfter offers its partitions to the others for failingFor.
	failingAfter, failingFor = 10 * time.Second, 30 * time.Second

	// paramsHeader carries what HTTP has in its URL, as in "speed_unit=knots&timezone=Europe/Oslo".
	paramsHeader = "Reckon-Params"
	// mqttHeader is on the messages that came by MQTT.
	mqttHeader = "Nmqtt-Pub"
)

var backoff = retry.Backoff{First: 20 * time.Millisecond, Max: time.Second}

// committer writes the messages of one partition, and acknowledges them.
type committer struct {
	consumer *Consumer
	// prefix is what the partition's subjects have before the fleet's name.
	prefix string
	batch  model.Batch
}

// commit merges each fleet's messages into as few writes as it can.
func (c *committer) commit(ctx context.Context, waiting []delivery) error {
	slices.SortStableFunc(waiting, func(a, b delivery) int { return strings.Compare(c.fleetOf(a), c.fleetOf(b)) })
	for len(waiting) > 0 {
		fleet, count := c.fleetOf(waiting[0]), 0
		c.batch.Reset()
		for count < len(waiting) && c.fleetOf(waiting[count]) == fleet &&
			len(c.batch.Reports)+len(c.batch.Rejected) < writeRecords {
			c.decode(waiting[count], int32(count))
			count++
		}
		rejected, err := c.write(ctx, fleet, count)
		if err != nil {
			return err
		}
		c.publishRejections(fleet, waiting[:count], rejected)
		for _, d := range waiting[:count] {
			if err := c.consumer.conn.Publish(d.msg.Reply, nil); err != nil {
				return err
			}
		}
		waiting = waiting[count:]
	}
	return nil
}

func (c *committer) fleetOf(d delivery) string {
	fleet, _ := c.splitSubject(d)
	return fleet
}

func (c *committer) splitSubject(d delivery) (fleet, tail string) {
	fleet, tail, _ = strings.Cut(strings.TrimPrefix(d.msg.Subject, c.prefix), ".")
	return fleet, tail
}

// mqttTopic undoes the way in which NATS spells a topic as a subject.
var mqttTopic = strings.NewReplacer("//", ".", ".", "/")

func (c *committer) decode(d delivery, request int32) {
	from := Source{Request: request}
	_, from.Name = c.splitSubject(d)
	var err error
	if len(d.msg.Header) > 0 {
		from.Header = func(name string) string { return headerValue(d.msg.Header, name) }
		from.ContentType = from.Header("Content-Type")
		if params := from.Header(paramsHeader); params != "" {
			from.Params, err = url.ParseQuery(params)
		}
		if from.Header(mqttHeader) != "" {
			from.Name = mqttTopic.Replace(from.Name)
		}
	}
	first := len(c.batch.Reports)
	if err == nil {
		_, err = Decode(d.msg.Data, from, &c.batch)
	}
	if err != nil {
		c.batch.Rejected = append(c.batch.Rejected, wholeMessage(request, model.Malformed, err))
	}
	for i := first; i < len(c.batch.Reports); i++ {
		// The stream's time is the same at every delivery, so a redelivery is stale.
		if r := &c.batch.Reports[i]; !r.HasTime {
			r.Time, r.HasTime, r.Stamped = d.stored, true, true
		}
	}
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

// refused is the cause of a message that is sound, but that its fleet cannot take.
const refused model.Cause = "refused"

// wholeMessage makes a rejection with no record number.
func wholeMessage(request int32, cause model.Cause, err error) model.Rejection {
	return model.Rejection{Origin: model.Origin{Request: request}, Cause: cause, Reason: err.Error()}
}

// write returns the rejections of a batch of so many messages. It fails only when the context ends.
func (c *committer) write(ctx context.Context, fleet string, messages int) ([]model.Rejection, error) {
	err := model.CheckFleetName(fleet)
	if err == nil && len(c.batch.Reports) == 0 {
		return c.batch.Rejected, nil
	}
	var outcome model.Outcome
	if err == nil {
		outcome, err = c.writeWithRetries(ctx, fleet)
	}
	switch {
	case err == nil:
		return outcome.Rejected, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	rejected := make([]model.Rejection, messages)
	for i := range rejected {
		rejected[i] = wholeMessage(int32(i), refused, err)
	}
	return rejected, nil
}

// writeWithRetries blocks the partition until the batch is written, since a later message must not overtake it.
func (c *committer) writeWithRetries(ctx context.Context, fleet string) (model.Outcome, error) {
	began := time.Now()
	for attempt := 0; ; attempt++ {
		outcome, err := c.consumer.writer.Write(ctx, fleet, &c.batch)
		if err == nil || !shouldRetry(err) || ctx.Err() != nil {
			return outcome, err
		}
		if attempt == 0 {
			c.consumer.log.Warn("cannot write reports from NATS; trying again", "fleet", fleet, "error", err)
		}
		if time.Since(began) > failingAfter {
			c.consumer.failingUntil.Store(clock.SteadyNanos() + int64(failingFor))
		}
		if err := syncx.Sleep(ctx, backoff.Pause(attempt)); err != nil {
			return outcome, err
		}
	}
}

// shouldRetry counts an internal error too: it is not the sender's fault, and giving up would drop the reports.
func shouldRetry(err error) bool {
	code := model.CodeOf(err)
	return retry.Transient(code) || code == model.Internal
}
