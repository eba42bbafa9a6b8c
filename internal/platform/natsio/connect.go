// Package natsio runs a NATS server inside the process, and connects to one outside it.
package natsio

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"time"

	"github.com/nats-io/nats.go"
)

// The oldest server that works. Before it, a pull could not be bounded in bytes.
const oldestMajor, oldestMinor = 2, 9

// Connect returns a connection that reconnects for ever. It does not wait for a server that is not up yet,
// but fails if one answers and refuses it, or is too old.
func Connect(url string, logger *slog.Logger, options ...nats.Option) (*nats.Conn, error) {
	logger = orDiscard(logger)
	options = append(defaultOptions(logger), options...)
	conn, err := nats.Connect(url, options...)
	if isUnreachable(err) {
		logger.Warn("NATS is not reachable yet", "error", err)
		conn, err = nats.Connect(url, append(options, nats.RetryOnFailedConnect(true))...)
	}
	if err != nil {
		return nil, fmt.Errorf("connecting to NATS: %w", err)
	}
	if err := CheckVersion(conn); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// isUnreachable reports whether no server answered. A proxy with no server behind it accepts, and then closes.
func isUnreachable(err error) bool {
	_, isNetwork := errors.AsType[*net.OpError](err)
	return isNetwork || errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

func defaultOptions(logger *slog.Logger) []nats.Option {
	return []nats.Option{
		nats.Name("reckon"),
		// Clients with the write right may subscribe to _INBOX.>, and would see there all that a router reads.
		nats.CustomInboxPrefix("_RECKON"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(500 * time.Millisecond),
		nats.PingInterval(5 * time.Second),
		nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				logger.Warn("lost the connection to NATS", "error", err)
			}
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			logger.Info("connected to NATS again", "server", conn.ConnectedUrlRedacted())
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			logger.Warn("NATS reported an error", "error", err)
		}),
	}
}

// CheckVersion refuses a server that is too old. A connection that is down passes.
func CheckVersion(conn *nats.Conn) error {
	if version := conn.ConnectedServerVersion(); IsOlder(version, oldestMajor, oldestMinor) {
		return fmt.Errorf("the NATS server is version %s, and Reckon needs %d.%d or later", version, oldestMajor, oldestMinor)
	}
	return nil
}

// IsOlder reports whether a server's version is known, and before major.minor.
func IsOlder(version string, major, minor int) bool {
	var hasMajor, hasMinor int
	read, _ := fmt.Sscanf(version, "%d.%d", &hasMajor, &hasMinor)
	return read == 2 && (hasMajor < major || hasMajor == major && hasMinor < minor)
}

func orDiscard(logger *slog.Logger) *slog.Logger {
	if logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return logger
}
