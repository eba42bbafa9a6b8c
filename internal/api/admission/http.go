package admission

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/access"
)

const (
	// DrainTimeout is how long calls in progress get to finish when a server closes.
	DrainTimeout = 10 * time.Second

	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 64 << 10
)

// HTTPServer serves a handler on an address.
type HTTPServer struct {
	server *http.Server
	url    string
	done   chan struct{}
}

// ServeHTTPOn serves a handler, /metrics and /debug/pprof/ on the address given by --http. The handler judges the
// tokens of its own calls, by Guard.
func (g *Gate) ServeHTTPOn(address string, inner http.Handler) (*HTTPServer, error) {
	counted, err := g.listen(address)
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	}
	h := &handler{
		Gate: g, inner: inner, listener: counted, guard: g.Guard(), metrics: g.registry.Handler(),
		localOnly: g.Keyring == nil && !g.AnyHost && access.IsLoopback(counted.Addr().String()),
	}
	s := &HTTPServer{url: "http://" + counted.Addr().String(), done: make(chan struct{}), server: &http.Server{
		Handler:           h,
		ReadHeaderTimeout: min(headerTimeout, g.ClientTimeout),
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(serverLog{g.log.Handler()}, slog.LevelError),
	}}
	var secured net.Listener = counted
	if config := g.Certificate.Server(); config != nil {
		config.NextProtos = []string{"h2", "http/1.1"}
		secured, s.url = tls.NewListener(counted, config), "https://"+counted.Addr().String()
	}
	go func() {
		defer close(s.done)
		if err := s.server.Serve(secured); !errors.Is(err, http.ErrServerClosed) {
			g.log.Error("HTTP has stopped", "error", err)
		}
	}()
	return s, nil
}

// URL is where the server listens.
func (s *HTTPServer) URL() string { return s.url }

// Close lets the requests in progress finish, and stops.
func (s *HTTPServer) Close() {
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
