package access

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

const (
	anyPort = standalone.AnyPort
	// secret starts every token, and must be in no log and no answer.
	secret = "s3cret-"
	root   = secret + "root"
	report = `{"id":"a","lat":1,"lon":2}`
)

var eventually = standalonetest.Eventually

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A holder has one right, on one fleet or on "*".
type holder struct{ right, fleet string }

func (h holder) token() string { return secret + h.right + "+" + h.fleet }

func everyHolder() (all []holder) {
	for _, right := range []string{"read", "write", "admin", "metrics"} {
		all = append(all, holder{right, "*"}, holder{right, "vans"}, holder{right, "cars"})
	}
	return all
}

func writeAuthFile(t *testing.T, path string, holders ...holder) string {
	var entries []string
	for _, h := range holders {
		entries = append(entries, fmt.Sprintf(`{"name":"%s %s","token":%q,"rights":[%[1]q],"fleets":[%[2]q]}`,
			h.right, h.fleet, h.token()))
	}
	if err := os.WriteFile(path, []byte(`{"version":1,"tokens":[`+strings.Join(entries, ",")+"]}"), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func authFile(t *testing.T) string {
	return writeAuthFile(t, filepath.Join(t.TempDir(), "auth.json"), everyHolder()...)
}

// running is a server's command, and the addresses that it has logged.
type running struct {
	HTTP, GRPC, NATS, MQTT, Gossip string

	t   *testing.T
	tls *tls.Config

	mu  sync.Mutex
	log bytes.Buffer
}

func (s *running) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(p)
}

func (s *running) logged() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

func start(t *testing.T, args ...string) *running {
	t.Helper()
	s, ended := &running{t: t}, make(chan int, 1)
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		ended <- cli.Run(ctx, append(args, "--http", anyPort, "--log-format=json", "--log-level=debug"), nil, s, s)
	}()
	t.Cleanup(func() {
		stop()
		if code := <-ended; code != 0 || strings.Contains(s.logged(), secret) {
			t.Errorf("it ended with %d, or logged a secret:\n%s", code, s.logged())
		}
	})
	eventually(t, func() error {
		for line := range strings.Lines(s.logged()) {
			if strings.Contains(line, `"http":"http`) {
				return json.Unmarshal([]byte(line), s)
			}
		}
		if len(ended) > 0 {
			t.FailNow()
		}
		return fmt.Errorf("it has not started:\n%s", s.logged())
	})
	return s
}

func serve(t *testing.T, args ...string) *running {
	t.Helper()
	return start(t, slices.Concat([]string{"serve", "--data", t.TempDir(), "--grpc", anyPort, "--nats-listen", anyPort}, args)...)
}

// open makes a request. The headers are names and values in turn.
func (s *running) open(method, path, body string, headers ...string) (*http.Response, error) {
	request := must(http.NewRequestWithContext(s.t.Context(), method, s.HTTP+path, strings.NewReader(body)))
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
		if pair[0] == "Host" {
			request.Host = pair[1]
		}
	}
	return (&http.Transport{TLSClientConfig: s.tls.Clone(), DisableKeepAlives: true, ForceAttemptHTTP2: true}).RoundTrip(request)
}

// call returns the status and the body, unless that is an endless stream.
func (s *running) call(method, path, body string, headers ...string) (int, string) {
	s.t.Helper()
	response, err := s.open(method, path, body, headers...)
	if err != nil {
		s.t.Fatal(err)
	}
	defer response.Body.Close()
	if strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		return response.StatusCode, ""
	}
	text := string(must(io.ReadAll(response.Body)))
	if strings.Contains(text, secret) {
		s.t.Errorf("%s %s answers with a secret", method, path)
	}
	return response.StatusCode, text
}

func (s *running) expect(want int, method, path, body string, headers ...string) string {
	s.t.Helper()
	status, text := s.call(method, path, body, headers...)
	if status != want {
		s.t.Errorf("%s %s %q: %d and not %d: %.200s", method, path, headers, status, want, text)
	}
	return text
}

// await repeats a GET until it succeeds.
func (s *running) await(path string, headers ...string) {
	s.t.Helper()
	eventually(s.t, func() error {
		if status, text := s.call(http.MethodGet, path, "", headers...); status != http.StatusOK {
			return fmt.Errorf("%s: %d: %s", path, status, text)
		}
		return nil
	})
}

func bearer(token string) []string {
	if token == "" {
		return nil
	}
	return []string{"Authorization", "Bearer " + token}
}

func dialGRPC(t *testing.T, address string, config *tls.Config) *grpc.ClientConn {
	security := insecure.NewCredentials()
	if config != nil {
		security = credentials.NewTLS(config)
	}
	conn := must(grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(security), grpc.WithNoProxy()))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}
