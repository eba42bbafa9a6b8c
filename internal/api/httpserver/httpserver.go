// Package httpserver runs an HTTP server on a listener, with or without TLS, and stops it gracefully.
package httpserver

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"
)

const (
	// DrainTimeout is how long calls in progress get to finish when a server closes.
	DrainTimeout = 10 * time.Second

	idleTimeout = 2 * time.Minute
)

// Config describes a server.
type Config struct {
	Handler http.Handler
	// TLS is nil for plain HTTP.
	TLS            *tls.Config
	HeaderTimeout  time.Duration
	MaxHeaderBytes int
	Logger         *slog.Logger
}

// Server is a running server.
type Server struct {
	server *http.Server
	url    string
	done   chan struct{}
}

// Start serves on a listener, until Close.
func Start(listener net.Listener, config Config) *Server {
	s := &Server{url: "http://" + listener.Addr().String(), done: make(chan struct{}), server: &http.Server{
		Handler:           config.Handler,
		ReadHeaderTimeout: config.HeaderTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    config.MaxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(serverLog{config.Logger.Handler()}, slog.LevelError),
	}}
	if config.TLS != nil {
		config.TLS.NextProtos = []string{"h2", "http/1.1"}
		listener, s.url = tls.NewListener(listener, config.TLS), "https://"+listener.Addr().String()
	}
	go func() {
		defer close(s.done)
		if err := s.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			config.Logger.Error("HTTP has stopped", "error", err)
		}
	}()
	return s
}

// URL is where the server listens.
func (s *Server) URL() string { return s.url }

// Close lets the requests in progress finish, and stops.
func (s *Server) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), DrainTimeout)
	defer cancel()
	if s.server.Shutdown(ctx) != nil {
		_ = s.server.Close() // Shutdown has closed the listener, the only thing that could fail
	}
	<-s.done
}

// serverLog keeps a handler's panic as an error. All else that net/http says is about some client's mistake.
type serverLog struct{ slog.Handler }

func (l serverLog) Handle(ctx context.Context, record slog.Record) error {
	if !strings.Contains(record.Message, "panic serving") {
		record.Level = slog.LevelDebug
	}
	if !l.Enabled(ctx, record.Level) {
		return nil
	}
	return l.Handler.Handle(ctx, record)
}
