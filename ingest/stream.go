package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/retry"
)

const (
	reportStream   = "RECKON_REPORTS"
	rejectedStream = "RECKON_REJECTED"

	reportPrefix   = "reckon.reports."
	rejectedPrefix = "reckon.rejected."
	// The stream stores reckon.reports.{rest} as reckon.partitions.{hash of the subject}.{rest}.
	partitionPrefix    = "reckon.partitions."
	partitionTransform = partitionPrefix + "{{partition(%d)}}.>"

	defaultPartitions = 4

	// deletionTime passes before a stream that has vanished is made again. NATS 2.9 forgets a stream first and removes its
	// folder afterwards, with whatever a new one has put there.
	deletionTime = time.Second
)

// streamLayout is how the stream is divided.
type streamLayout struct {
	partitions int
	// hashed is false for one partition, which is all there is on a server that cannot hash a whole subject.
	hashed bool
}

func layoutOf(config jetstream.StreamConfig) (streamLayout, error) {
	if config.Retention != jetstream.WorkQueuePolicy {
		return streamLayout{}, fmt.Errorf("the stream %s is not a work queue; delete it, and it will be made anew", reportStream)
	}
	if config.SubjectTransform == nil {
		return streamLayout{partitions: 1}, nil
	}
	l := streamLayout{hashed: true}
	if _, err := fmt.Sscanf(config.SubjectTransform.Destination, partitionTransform, &l.partitions); err != nil {
		return l, fmt.Errorf("the stream %s has a subject transform that Reckon did not give it", reportStream)
	}
	return l, nil
}

// prefix is what the stored subjects of a partition have before the fleet's name.
func (l streamLayout) prefix(partition int) string {
	if !l.hashed {
		return reportPrefix
	}
	return partitionPrefix + strconv.Itoa(partition) + "."
}

// openStream finds the stream of reports, or makes it.
func (c *Consumer) openStream(ctx context.Context) (jetstream.Stream, error) {
	stream, err := c.js.Stream(ctx, reportStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if c.configured {
			c.configured, c.hasRejected, c.vanished = false, false, time.Now()
		}
		if time.Since(c.vanished) > deletionTime {
			stream, err = c.createStream(ctx)
		}
	}
	if err == nil && !c.configured {
		err = c.applyLimits(ctx, stream.CachedInfo().Config)
		c.configured = err == nil
	}
	if err == nil {
		c.openRejectedStream(ctx)
	}
	return stream, err
}

func (c *Consumer) createStream(ctx context.Context) (jetstream.Stream, error) {
	config := jetstream.StreamConfig{
		Name:        reportStream,
		Description: "Reports that Reckon has yet to commit",
		Subjects:    []string{reportPrefix + ">"},
		// A message leaves only when it is acknowledged. A full stream refuses new ones.
		Retention: jetstream.WorkQueuePolicy,
		Discard:   jetstream.DiscardNew,
		MaxBytes:  c.config.MaxBytes,
		Replicas:  c.config.Replicas,
	}
	if partitions := cmp.Or(c.config.Partitions, defaultPartitions); partitions > 1 {
		config.SubjectTransform = &jetstream.SubjectTransformConfig{
			Source: reportPrefix + ">", Destination: fmt.Sprintf(partitionTransform, partitions),
		}
	}
	stream, err := c.createBounded(ctx, config, natsio.ReportsShare)
	if err != nil && strings.Contains(err.Error(), "transform") {
		c.log.Info("this NATS server cannot partition a stream, so one router at a time will consume all reports")
		config.SubjectTransform = nil
		return c.createBounded(ctx, config, natsio.ReportsShare)
	}
	return stream, err
}

// createBounded makes a stream, with its share of the store unless it has a bound. Another router may have been first.
func (c *Consumer) createBounded(
	ctx context.Context, config jetstream.StreamConfig, share natsio.Share,
) (stream jetstream.Stream, err error) {
	if config.MaxBytes == 0 {
		if config.MaxBytes, err = share.MaxBytes(ctx, c.js, config.Replicas); err != nil {
			return nil, err
		}
	}
	stream, err = c.js.CreateStream(ctx, config)
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return c.js.Stream(ctx, config.Name)
	}
	return stream, err
}

// applyLimits gives the stream of reports the limits that were asked for, and leaves the rest as the operator has it.
func (c *Consumer) applyLimits(ctx context.Context, config jetstream.StreamConfig) error {
	maxBytes, replicas := cmp.Or(c.config.MaxBytes, config.MaxBytes), cmp.Or(c.config.Replicas, config.Replicas)
	if maxBytes == config.MaxBytes && replicas == config.Replicas {
		return nil
	}
	config.MaxBytes, config.Replicas = maxBytes, replicas
	_, err := c.js.UpdateStream(ctx, config)
	return err
}

// backOff paces the attempts to make a stream that the consumer can work without.
type backOff struct {
	failures int
	next     time.Time
}

func (b *backOff) isDue() bool { return time.Now().After(b.next) }

func (b *backOff) fail() {
	b.next = time.Now().Add(retry.Backoff{First: reconcileInterval, Max: time.Minute}.Pause(b.failures))
	b.failures++
}

// openRejectedStream makes sure of the stream that keeps the latest rejections.
func (c *Consumer) openRejectedStream(ctx context.Context) {
	if c.hasRejected || !c.rejectedTries.isDue() {
		return
	}
	_, err := c.js.Stream(ctx, rejectedStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		_, err = c.createBounded(ctx, jetstream.StreamConfig{
			Name:        rejectedStream,
			Description: "The latest records that Reckon refused",
			Subjects:    []string{rejectedPrefix + ">"},
			MaxAge:      7 * 24 * time.Hour,
			Replicas:    c.config.Replicas,
		}, natsio.RejectedShare)
	}
	c.hasRejected = err == nil
	if err != nil {
		c.rejectedTries.fail()
		c.log.Warn("rejections will be published but not kept", "error", natsio.Explain(err))
	}
}

// openHeldStream notes how much is held, and makes the stream for it once the cluster's level allows. Routers of level 1
// do not read that stream, and would let a vehicle's later reports overtake those in it.
func (c *Consumer) openHeldStream(ctx context.Context, replicas int) {
	allowed := c.level != nil && c.level() >= heldLevel
	stream, err := c.js.Stream(ctx, heldStream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		c.canHold.Store(false)
		c.heldMessages.Store(0)
		if !allowed || !c.heldTries.isDue() {
			return
		}
		stream, err = c.createBounded(ctx, jetstream.StreamConfig{
			Name:        heldStream,
			Description: "Reports that wait for a shard or a fleet that cannot take them",
			Subjects:    []string{heldPrefix + ">"},
			Discard:     jetstream.DiscardNew,
			Replicas:    replicas,
		}, natsio.HeldShare)
		if err != nil {
			c.heldTries.fail()
			c.log.Warn("cannot make the stream "+heldStream+", so reports that cannot be written will hold up others",
				"error", natsio.Explain(err))
		}
	}
	if err != nil {
		return
	}
	c.canHold.Store(allowed)
	c.heldMessages.Store(stream.CachedInfo().State.Msgs)
	// Held reports are confirmed ones, and must be as safe as they were in the stream of reports.
	if config := stream.CachedInfo().Config; config.Replicas < replicas && c.heldTries.isDue() {
		config.Replicas = replicas
		if _, err := c.js.UpdateStream(ctx, config); err != nil {
			c.heldTries.fail()
			c.log.Warn("cannot add replicas to the stream "+heldStream, "error", natsio.Explain(err))
		}
	}
}
