package raftgroup

import (
	"context"
	"errors"
	"log/slog"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

// raftLogger sends the library's log to slog. What it calls a warning is routine in any election, and so are some of
// its errors; those go to the debug level.
type raftLogger struct {
	hclog.Logger // discards what is not handled here
	to           *slog.Logger
}

func newRaftLogger(to *slog.Logger) hclog.Logger { return raftLogger{hclog.NewNullLogger(), to} }

func (l raftLogger) With(args ...any) hclog.Logger { return raftLogger{l.Logger, l.to.With(args...)} }
func (l raftLogger) Info(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }
func (l raftLogger) Warn(msg string, args ...any)  { l.log(slog.LevelDebug, msg, args) }

func (l raftLogger) Error(msg string, args ...any) {
	level := slog.LevelWarn
	for _, arg := range args {
		if err, ok := arg.(error); ok && routine(err) {
			level = slog.LevelDebug
		}
	}
	if msg == "peer has newer term, stopping replication" || msg == "failed to take snapshot" { // compact reports that
		level = slog.LevelDebug
	}
	l.log(level, msg, args)
}

func (l raftLogger) log(level slog.Level, msg string, args []any) {
	l.to.Log(context.Background(), level, "raft: "+msg, args...)
}

func routine(err error) bool {
	for _, known := range []error{errUnreachable, raft.ErrLogNotFound, raft.ErrRaftShutdown, raftstore.ErrSuperseded} {
		if errors.Is(err, known) {
			return true
		}
	}
	return false
}
