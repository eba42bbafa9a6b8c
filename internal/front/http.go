package front

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// HTTPServer serves a handler on an address.
type HTTPServer struct {
	server *http.Server
	addr   net.Addr
	done   chan struct{}
}

// ServeHTTP listens on the address given by --http.
func ServeHTTP(addr string, handler http.Handler, log *slog.Logger) (*HTTPServer, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	s := &HTTPServer{addr: listener.Addr(), done: make(chan struct{}), server: &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}}
	go func() {
		defer close(s.done)
		if err := s.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("HTTP has stopped", "error", err)
		}
	}()
	return s, nil
}

// URL is where the server listens.
func (s *HTTPServer) URL() string { return "http://" + s.addr.String() }

// Close lets the requests in progress finish, and stops.
func (s *HTTPServer) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if s.server.Shutdown(ctx) != nil {
		_ = s.server.Close() // Shutdown has closed the listener, the only thing that could fail
	}
	<-s.done
}
