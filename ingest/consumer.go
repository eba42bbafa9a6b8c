package ingest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// ConsumerConfig adjusts a Consumer. The zero value works.
type ConsumerConfig struct {
	Logger *slog.Logger
	// Replicas is how many NATS servers hold the stream. Zero leaves it as it is, or makes a new one with 1.
	Replicas int
	// MaxBytes bounds the stream, which refuses messages while it is full. Zero leaves it as it is, or makes a new one
	// with a quarter of JetStream's store, up to 1 GiB.
	MaxBytes int64
	// Partitions is how many routers can share the work of a new stream. Zero means 4.
	Partitions int
	// Domain is the JetStream domain of the streams, if it is not that of the server which is connected to.
	Domain string
}

const (
	reconcileInterval = 500 * time.Millisecond
	reconcileTimeout  = 10 * time.Second
)

// Consumer writes the reports that are published to reckon.reports.{fleet} and below, each subject's in order,
// and acknowledges them once they are written. Any number of processes may run one, and share the work.
type Consumer struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	writer model.Writer
	config ConsumerConfig
	log    *slog.Logger
	// id names this process in the claims that it makes.
	id string

	// level is nil if the writer is no cluster.
	level  func() wire.Level
	limits limits
	decode func([]byte, formats.Source, *Batch, formats.Meter) (formats.Reply, error)

	lag     atomic.Uint64
	problem atomic.Pointer[error]
	// canPurge says that messages may be acknowledged by purging them.
	canPurge atomic.Bool
	doneHere atomic.Uint64 // messages that await their acknowledgement
	heldUp   heldUpFleets
	// canHold says that the cluster's level allows reports to be held, and that their stream exists.
	canHold           atomic.Bool
	heldMessages      atomic.Uint64
	heldVehicles      atomic.Int64 // that this process keeps track of
	stalledPartitions atomic.Int64
	// failingUntil, by clock.SteadyNanos, is in the future while this process cannot write and others should take over.
	failingUntil atomic.Int64

	// The rest belongs to Run.
	configured               bool
	vanished                 time.Time // when the stream was last found to have been deleted
	doneElsewhere            uint64    // the other routers' doneHere
	hasRejected              bool      // the stream of rejections exists
	rejectedTries, heldTries backOff
	claims                   int // how many this process has made
	sessions                 map[int]*session
	missedPings              map[string]int // in a row, by router
	running                  sync.WaitGroup
}

// limits are fixed, except in tests.
type limits struct {
	// patience is how long a write is waited for before its reports are held.
	patience time.Duration
	// stall is how long a partition with a full window may finish nothing before it counts as stalled.
	stall time.Duration
	// heldVehicles is how many vehicles with held reports a process tells apart.
	heldVehicles int64
}

// Patience outlasts an election. A held vehicle takes about 50 bytes.
var defaultLimits = limits{patience: 3 * time.Second, stall: 10 * time.Second, heldVehicles: 2 << 20}

// leveled is a writer that is a Reckon cluster.
type leveled interface{ ClusterLevel() wire.Level }

// NewConsumer returns a consumer that does nothing until it is Run. Pass a [Sink] as w.
//
// Each message goes to one consumer only, so a consumer on the same NATS account as a Reckon cluster takes reports away
// from that cluster.
func NewConsumer(conn *nats.Conn, w model.Writer, config ConsumerConfig) *Consumer {
	c := &Consumer{
		conn: conn, writer: w, config: config, log: config.Logger, id: newRouterID(), limits: defaultLimits,
		decode:   formats.DecodeMetered,
		sessions: map[int]*session{}, missedPings: map[string]int{},
	}
	if c.log == nil {
		c.log = slog.New(slog.DiscardHandler)
	}
	c.heldUp = heldUpFleets{log: c.log, causes: map[string]int{}}
	if cluster, ok := w.(leveled); ok {
		c.level = cluster.ClusterLevel
	}
	c.problem.Store(new(errors.New("the stream of reports has not been opened yet")))
	return c
}

// Run consumes until the context ends, and then returns nil. It outlasts any failure of NATS or of the writer,
// and fails only if the connection is closed or the server is too old.
func (c *Consumer) Run(ctx context.Context) (err error) {
	c.js, err = natsio.JetStream(c.conn, c.config.Domain)
	if err != nil {
		return err
	}
	presence, err := c.conn.Subscribe(routerPrefix+c.id, c.answerPing)
	if err != nil {
		return err
	}
	defer presence.Unsubscribe() //nolint:errcheck // It fails only on a closed connection, which has no subscriptions.
	defer c.stop()

	ticker := time.NewTicker(reconcileInterval)
	defer ticker.Stop()
	for ctx.Err() == nil {
		if c.conn.IsClosed() {
			return nats.ErrConnectionClosed
		}
		if err := natsio.CheckVersion(c.conn); err != nil {
			return err
		}
		if err := c.reconcile(ctx); ctx.Err() == nil {
			c.setProblem(err)
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
	return nil
}

func (c *Consumer) stop() {
	for _, s := range c.sessions {
		s.cancel()
	}
	c.running.Wait()
	c.problem.Store(new(errors.New("the consumer of reports has stopped")))
}

var errDisconnected = errors.New("NATS is not connected")

// reconcile opens the stream, notes its backlog, and claims the partitions that this process should consume.
func (c *Consumer) reconcile(ctx context.Context) error {
	if !c.conn.IsConnected() {
		return errDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, reconcileTimeout)
	defer cancel()
	stream, err := c.openStream(ctx)
	if err != nil {
		return fmt.Errorf("opening the NATS stream %s: %w", reportStream, natsio.Explain(err))
	}
	info := stream.CachedInfo()
	c.canPurge.Store(c.allowsPurging(info.Config))
	c.openHeldStream(ctx, info.Config.Replicas)
	c.lag.Store(c.withoutDone(info.State.Msgs) + c.heldMessages.Load())
	layout, err := layoutOf(info.Config)
	if err != nil {
		return err
	}
	if err := c.rebalance(ctx, stream, layout); err != nil {
		return err
	}
	return c.checkStalls()
}

func (c *Consumer) setProblem(err error) {
	if previous := *c.problem.Swap(&err); err != nil && (previous == nil || previous.Error() != err.Error()) {
		c.log.Warn("cannot consume reports", "error", err)
	}
}

// Ready says why a report that is published now might not be kept, or that this consumer can take none, or nil.
func (c *Consumer) Ready() error {
	if !c.conn.IsConnected() {
		return errDisconnected
	}
	return *c.problem.Load()
}

// Lag returns how many messages were waiting in NATS, not yet written by any router, a moment ago.
func (c *Consumer) Lag() uint64 { return c.lag.Load() }
