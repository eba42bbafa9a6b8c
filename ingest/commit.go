package ingest

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// writeRecords is the size at which a batch takes no further message.
	writeRecords = 20_000

	firstBackoff, longestBackoff = 20 * time.Millisecond, time.Second
	// A router that has failed to write for troubleAfter offers its partitions to the others for troubleFor.
	troubleAfter, troubleFor = 10 * time.Second, 30 * time.Second

	// paramsHeader carries what HTTP has in its URL, as in "speed_unit=knots&timezone=Europe/Oslo".
	paramsHeader = "Reckon-Params"
	// mqttHeader is on the messages that came by MQTT.
	mqttHeader = "Nmqtt-Pub"
)

// committer writes the messages of one partition, and acknowledges them.
type committer struct {
	*Consumer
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
		for _, msg := range waiting[:count] {
			if err := c.conn.Publish(msg.Reply, nil); err != nil {
				return err
			}
		}
		waiting = waiting[count:]
	}
	return nil
}

func (c *committer) fleetOf(msg delivery) string {
	fleet, _ := c.splitSubject(msg)
	return fleet
}

func (c *committer) splitSubject(msg delivery) (fleet, tail string) {
	fleet, tail, _ = strings.Cut(strings.TrimPrefix(msg.Subject, c.prefix), ".")
	return fleet, tail
}

// mqttTopic undoes the way in which NATS spells a topic as a subject.
var mqttTopic = strings.NewReplacer("//", ".", ".", "/")

func (c *committer) decode(msg delivery, request int32) {
	from := Source{Request: request}
	_, from.Name = c.splitSubject(msg)
	var err error
	if len(msg.Header) > 0 {
		from.Header = func(name string) string { return headerValue(msg.Header, name) }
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
		_, err = Decode(msg.Data, from, &c.batch)
	}
	if err != nil {
		c.batch.Rejected = append(c.batch.Rejected, wholeMessage(request, model.Malformed, err))
	}
	for i := first; i < len(c.batch.Reports); i++ {
		// The stream's time is the same at every delivery, so a redelivery is stale.
		if r := &c.batch.Reports[i]; !r.HasTime {
			r.Time, r.HasTime, r.Stamped = msg.stored, true, true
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
		outcome, err = c.writeUntilAnswered(ctx, fleet)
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

// writeUntilAnswered retries in place, since nothing may overtake the batch.
func (c *committer) writeUntilAnswered(ctx context.Context, fleet string) (model.Outcome, error) {
	began := time.Now()
	for backoff := firstBackoff; ; backoff = min(2*backoff, longestBackoff) {
		outcome, err := c.writer.Write(ctx, fleet, &c.batch)
		if err == nil || !isPassing(err) || ctx.Err() != nil {
			return outcome, err
		}
		if backoff == firstBackoff {
			c.log.Warn("cannot write reports from NATS; trying again", "fleet", fleet, "error", err)
		}
		if time.Since(began) > troubleAfter {
			c.troubledUntil.Store(time.Now().Add(troubleFor).UnixNano())
		}
		select {
		case <-ctx.Done():
			return outcome, ctx.Err()
		case <-time.After(backoff):
		}
	}
}

func isPassing(err error) bool {
	code := model.CodeOf(err)
	return code == model.Unavailable || code == model.Overloaded || code == model.Internal
}
