package ingest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/clock"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

// A router claims a partition by creating a durable consumer of it, with a name that is used once. A work queue
// admits one consumer for a subject, so the claim is exclusive. To take a partition over, a router deletes the old
// consumer, which cuts its holder off; the new one then starts from the oldest message that was not acknowledged.
//
// Order therefore depends on no clock and no lease. A holder that is wrongly taken for dead can only write, in order,
// messages that its successor writes too, and the second copy of a report is ignored as stale.

const (
	routerPrefix = "reckon.routers."
	pingTimeout  = time.Second
	// maxMissedPings is how many pings in a row a router may miss. One whose connection has closed gets no such grace.
	maxMissedPings = 3
	// ackWait is only a last resort against a lost acknowledgement: a redelivery ends the session.
	ackWait = 2 * time.Minute

	// A router that has failed to write for failingAfter offers its partitions to the others for failingFor. While reports
	// are held it does not take them back for failingWhileHeld more, since each takeover reads all that is held.
	failingAfter, failingFor, failingWhileHeld = 10 * time.Second, 30 * time.Second, 10 * time.Minute

	// The answers to a ping. Routers of every release compare them, so the words must not change.
	answerHealthy, answerFailing = "well", "troubled"
	// doneHeader, on an answer, counts the router's messages that are done but still in the stream.
	doneHeader = "Reckon-Done"
)

// claim is a durable consumer, named reckon-{partition}-{router}-{serial}.
type claim struct{ name, router string }

func newRouterID() string { return rand.Text()[:12] }

func listClaims(ctx context.Context, stream jetstream.Stream) (map[int]claim, error) {
	claims := map[int]claim{}
	names := stream.ConsumerNames(ctx)
	for name := range names.Name() {
		if parts := strings.Split(name, "-"); len(parts) == 4 && parts[0] == "reckon" {
			if partition, err := strconv.Atoi(parts[1]); err == nil {
				claims[partition] = claim{name, parts[2]}
			}
		}
	}
	return claims, names.Err()
}

// rebalance takes every partition that nobody is working on, and one more if another router has two more than this.
func (c *Consumer) rebalance(ctx context.Context, stream jetstream.Stream, layout streamLayout) error {
	claims, err := listClaims(ctx, stream)
	if err != nil {
		return fmt.Errorf("listing the consumers of %s: %w", reportStream, err)
	}
	c.endLostSessions(claims)
	held := map[string][]int{}
	for partition := range layout.partitions {
		if router := claims[partition].router; router != c.id || c.sessions[partition] != nil {
			held[router] = append(held[router], partition)
		} else {
			held[""] = append(held[""], partition)
		}
	}
	for _, partition := range c.partitionsToTake(ctx, held) {
		if err := c.take(ctx, stream, layout, partition, claims[partition]); err != nil {
			return fmt.Errorf("claiming partition %d of %s: %w", partition, reportStream, err)
		}
	}
	return nil
}

func (c *Consumer) endLostSessions(claims map[int]claim) {
	for partition, s := range c.sessions {
		if claims[partition].name != s.name {
			s.cancel()
		}
		select {
		case <-s.done:
			delete(c.sessions, partition)
		default:
		}
	}
}

// partitionsToTake returns the partitions to take, given those that each router holds. Free ones are held by "".
func (c *Consumer) partitionsToTake(ctx context.Context, held map[string][]int) []int {
	due, busiest := held[""], []int(nil)
	missedPings := map[string]int{}
	c.doneElsewhere = 0
	for router, partitions := range held {
		if router == "" || router == c.id {
			continue
		}
		answer, done, err := c.ping(ctx, router)
		c.doneElsewhere += done
		if err != nil {
			missedPings[router] = c.missedPings[router] + 1
		}
		gone := errors.Is(err, nats.ErrNoResponders) || missedPings[router] >= maxMissedPings
		if gone || (answer == answerFailing && !c.isFailing()) {
			due = append(due, partitions...)
		} else if len(partitions) > len(busiest) {
			busiest = partitions
		}
	}
	c.missedPings = missedPings
	if len(busiest) >= len(held[c.id])+len(due)+2 && !c.isFailing() {
		due = append(due, busiest[0])
	}
	return due
}

func (c *Consumer) ping(ctx context.Context, router string) (answer string, done uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	reply, err := c.conn.RequestWithContext(ctx, routerPrefix+router, nil)
	if err != nil {
		return "", 0, err
	}
	done, _ = strconv.ParseUint(reply.Header.Get(doneHeader), 10, 64) // It is absent if there are none.
	return string(reply.Data), done, nil
}

func (c *Consumer) answerPing(ping *nats.Msg) {
	answer := answerHealthy
	if c.isFailing() {
		answer = answerFailing
	}
	reply := &nats.Msg{Data: []byte(answer)}
	if done := c.doneHere.Load(); done > 0 {
		reply.Header = nats.Header{doneHeader: {strconv.FormatUint(done, 10)}}
	}
	_ = ping.RespondMsg(reply) // A lost answer counts as a missed ping.
}

// noteFailure offers this router's partitions to the others, if its writes have been failing for long. The fault may
// lie in its own way to the nodes.
func (c *Consumer) noteFailure(since time.Time) {
	if time.Since(since) > failingAfter {
		c.failingUntil.Store(clock.SteadyNanos() + int64(failingFor))
	}
}

func (c *Consumer) isFailing() bool {
	until := c.failingUntil.Load()
	if until != 0 && c.heldMessages.Load() > 0 {
		until += int64(failingWhileHeld)
	}
	return clock.SteadyNanos() < until
}

// take replaces the old claim on a partition, if there is one. Losing the race for it is no error.
func (c *Consumer) take(ctx context.Context, stream jetstream.Stream, layout streamLayout, partition int, old claim) error {
	if c.sessions[partition] != nil {
		return nil // This router's last session there is still ending.
	}
	if old.name != "" {
		if err := stream.DeleteConsumer(ctx, old.name); errors.Is(err, jetstream.ErrConsumerNotFound) {
			return nil
		} else if err != nil {
			return err
		}
	}
	c.claims++
	name, prefix := fmt.Sprintf("reckon-%d-%s-%d", partition, c.id, c.claims), layout.prefix(partition)
	created, err := createConsumer(ctx, stream, jetstream.ConsumerConfig{
		Durable:       name,
		FilterSubject: prefix + ">",
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       ackWait,
		MaxAckPending: maxAckPending,
	})
	if err != nil {
		if claims, _ := listClaims(ctx, stream); claims[partition].name != "" {
			return nil
		}
		return err
	}
	c.log.Debug("consuming a partition of the reports", "partition", partition, "after", old.name)
	c.sessions[partition] = c.startSession(partition, prefix, created.CachedInfo().Config)
	return nil
}

// codeMaxAckPending is NATS's refusal of a MaxAckPending above the server's or the account's max_ack_pending.
const codeMaxAckPending jetstream.ErrorCode = 10121

// createConsumer lowers MaxAckPending to the limit that NATS names, if it must.
func createConsumer(ctx context.Context, stream jetstream.Stream, config jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	for {
		created, err := stream.CreateOrUpdateConsumer(ctx, config)
		refusal, ok := errors.AsType[*jetstream.APIError](err)
		if !ok || refusal.ErrorCode != codeMaxAckPending {
			return created, natsio.Explain(err)
		}
		limit, _ := strconv.Atoi(refusal.Description[strings.LastIndexByte(refusal.Description, ' ')+1:])
		if limit < 1 || limit >= config.MaxAckPending {
			return nil, fmt.Errorf("%w (raise max_ack_pending to %d)", err, config.MaxAckPending)
		}
		config.MaxAckPending = limit
	}
}
