package raftgroup

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"os"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

// MaxEntry is the size of the largest entry that Apply takes.
const MaxEntry = 16 << 20

var (
	// ErrClosed ends a call on a host or group that has stopped. An entry being applied may or may not be committed.
	ErrClosed = errors.New("raft group is closed")
	// ErrTooLarge refuses an entry over MaxEntry.
	ErrTooLarge = errors.New("entry is too large")
)

// NotLeaderError says that a call surely had no effect, because this replica does not lead its group.
type NotLeaderError struct {
	Leader string // the leader's node id, if known
}

func (e *NotLeaderError) Error() string {
	if e.Leader == "" {
		return "not the leader, and none is known"
	}
	return "not the leader; " + e.Leader + " is"
}

// A Machine is the state that a group replicates. Its methods are called one at a time.
type Machine interface {
	// Apply applies a committed entry, which it must not keep or change.
	Apply(index uint64, entry []byte) any
	// Snapshot captures the state quickly. The capture is written while Apply goes on, or dropped unwritten.
	Snapshot() io.WriterTo
	// Restore replaces the state by a snapshot whose checksum has been verified.
	Restore(io.Reader) error
}

// Config describes a host. Dir, Listener and Resolve are required.
type Config struct {
	Dir      string
	Listener net.Listener // once Open has succeeded, the host closes it
	Resolve  func(nodeID string) (addr string, ok bool)
	Admit    func(nodeID string) error                                // vets a node that calls; nil admits all
	Dial     func(ctx context.Context, addr string) (net.Conn, error) // nil: plain TCP
	Logger   *slog.Logger                                             // nil: slog.Default

	// TakesLink reports whether a node can be sent all groups' messages on one connection. Nil means that all can.
	TakesLink func(nodeID string) bool

	// Fatal is called once on a full, failing or stalled disk, or on damaged data. Nil logs the error and exits. If it
	// returns, the host stays dead: all calls fail, and the folder is locked until the process ends.
	Fatal func(error)

	// ElectionTimeout is how long a leader may be silent, or without a majority, before it is replaced; 1 s.
	ElectionTimeout time.Duration
	// SnapshotBytes and SnapshotEntries are the least growth of a log that triggers a snapshot; 2 MiB and 8192.
	// Both rise with the size of the last snapshot.
	SnapshotBytes, SnapshotEntries uint64

	CacheBytes   int           // recent entries kept in memory, for all groups together; 8 MiB
	MinFreeBytes uint64        // less room on the disk is fatal; 256 MiB
	StallTimeout time.Duration // a slower write is fatal; 20 s
	FS           vfs.FS        // nil: the real disk
}

func (c Config) withDefaults() Config {
	c.Logger = cmp.Or(c.Logger, slog.Default())
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, time.Second)
	c.SnapshotBytes = cmp.Or(c.SnapshotBytes, 2<<20)
	c.SnapshotEntries = cmp.Or(c.SnapshotEntries, 8192)
	if c.Dial == nil {
		c.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", addr)
		}
	}
	if c.TakesLink == nil {
		c.TakesLink = func(string) bool { return true }
	}
	if c.Fatal == nil {
		c.Fatal = func(err error) {
			c.Logger.Error("stopping: the node cannot go on safely", "error", err)
			os.Exit(1)
		}
	}
	return c
}

func (c Config) raft(node string, logger *slog.Logger) *raft.Config {
	return &raft.Config{
		ProtocolVersion:    raft.ProtocolVersionMax,
		LocalID:            raft.ServerID(node),
		Logger:             newRaftLogger(logger),
		HeartbeatTimeout:   c.ElectionTimeout,
		LeaderLeaseTimeout: c.ElectionTimeout,
		// This may not be below HeartbeatTimeout, which forceHeartbeatTimeout briefly raises.
		ElectionTimeout:   c.ElectionTimeout + time.Millisecond,
		CommitTimeout:     50 * time.Millisecond,
		MaxAppendEntries:  32,
		BatchApplyCh:      true,
		NoLegacyTelemetry: true,

		// The library neither snapshots nor truncates by itself.
		SnapshotInterval:  24 * time.Hour,
		SnapshotThreshold: math.MaxUint64,
		TrailingLogs:      math.MaxUint64,
	}
}

// beatInterval is the time between the heartbeats to an idle follower.
func (c Config) beatInterval() time.Duration { return c.ElectionTimeout / 5 }

// ioTimeout is how long a peer may take over one step of an exchange that involves its disk.
func (c Config) ioTimeout() time.Duration { return max(5*c.ElectionTimeout, 5*time.Second) }
