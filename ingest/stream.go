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
	defaultMaxBytes   = 1 << 30
	maxRejectedBytes  = 32 << 20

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
			c.configured, c.vanished = false, time.Now()
		}
		if time.Since(c.vanished) > deletionTime {
			stream, err = c.createStream(ctx)
		}
	}
	if err == nil && !c.configured {
		err = c.configureStreams(ctx, stream.CachedInfo().Config)
		c.configured = err == nil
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
		MaxBytes:  cmp.Or(c.config.MaxBytes, defaultMaxBytes),
		Replicas:  c.config.Replicas,
	}
	if partitions := cmp.Or(c.config.Partitions, defaultPartitions); partitions > 1 {
		config.SubjectTransform = &jetstream.SubjectTransformConfig{
			Source: reportPrefix + ">", Destination: fmt.Sprintf(partitionTransform, partitions),
		}
	}
	stream, err := c.js.CreateStream(ctx, config)
	if err != nil && strings.Contains(err.Error(), "transform") {
		c.log.Info("this NATS server cannot partition a stream, so one router at a time will consume all reports")
		config.SubjectTransform = nil
		return c.js.CreateStream(ctx, config)
	}
	return stream, err
}

// configureStreams applies the limits that were given, leaving the rest as the operator has them,
// and makes the stream that keeps the latest rejections.
func (c *Consumer) configureStreams(ctx context.Context, config jetstream.StreamConfig) error {
	maxBytes, replicas := cmp.Or(c.config.MaxBytes, config.MaxBytes), cmp.Or(c.config.Replicas, config.Replicas)
	if maxBytes != config.MaxBytes || replicas != config.Replicas {
		config.MaxBytes, config.Replicas = maxBytes, replicas
		if _, err := c.js.UpdateStream(ctx, config); err != nil {
			return err
		}
	}
	_, err := c.js.CreateStream(ctx, jetstream.StreamConfig{
		Name:        rejectedStream,
		Description: "The latest records that Reckon refused",
		Subjects:    []string{rejectedPrefix + ">"},
		MaxBytes:    maxRejectedBytes,
		MaxAge:      7 * 24 * time.Hour,
		Replicas:    c.config.Replicas,
	})
	if err != nil && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		c.log.Warn("rejections will be published but not kept", "error", err)
	}
	return nil
}
