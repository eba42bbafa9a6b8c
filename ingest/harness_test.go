package ingest

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}

// broker is a NATS server that can be stopped and started again with its data, at the same address.
type broker struct {
	url         string
	start, stop func()
}

func embedded(t testing.TB) *broker {
	config, b := natsio.EmbedConfig{Dir: t.TempDir(), Listen: "127.0.0.1:0"}, new(broker)
	b.start = func() {
		server := must(natsio.Embed(config))
		b.url, b.stop, config.Listen = server.URL(), server.Close, server.URL()[len("nats://"):]
	}
	b.start()
	t.Cleanup(func() { b.stop() })
	return b
}

// separate runs the machine's own nats-server, which stop kills.
func separate(t testing.TB) *broker {
	program, err := exec.LookPath("nats-server")
	if err != nil {
		t.Skip("nats-server is not installed")
	}
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	port, dir := strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), t.TempDir()
	listener.Close()
	b := &broker{url: "nats://127.0.0.1:" + port}
	b.start = func() {
		process := exec.Command(program, "-js", "-a", "127.0.0.1", "-p", port, "-sd", dir)
		if err := process.Start(); err != nil {
			t.Fatal(err)
		}
		b.stop = sync.OnceFunc(func() { _, _ = process.Process.Kill(), process.Wait() })
	}
	b.start()
	t.Cleanup(func() { b.stop() })
	return b
}

func onEachServer(t *testing.T, test func(*testing.T, *broker)) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *broker{"embedded": embedded, "separate": separate} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func (b *broker) connect(t testing.TB) *nats.Conn {
	conn := must(natsio.Connect(b.url, nil, nats.Timeout(time.Minute)))
	t.Cleanup(conn.Close)
	eventually(t, "NATS is connected", conn.IsConnected)
	return conn
}

// consume runs a router's consumer until the test ends or stop is called.
func consume(
	t testing.TB, conn *nats.Conn, w model.Writer, config ConsumerConfig, adjust ...func(*Consumer),
) (c *Consumer, stop func()) {
	c, stop = start(t, conn, w, config, adjust...)
	eventually(t, "the consumer is ready", func() bool { return c.Ready() == nil })
	return c, stop
}

// start is consume without the wait for readiness.
func start(
	t testing.TB, conn *nats.Conn, w model.Writer, config ConsumerConfig, adjust ...func(*Consumer),
) (c *Consumer, stop func()) {
	c = NewConsumer(conn, w, config)
	for _, f := range adjust {
		f(c)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- c.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil && !conn.IsClosed() {
			t.Error(err)
		}
	})
	t.Cleanup(stop)
	return c, stop
}

// recorder keeps what a cluster would: each vehicle's reports that were newer than the one before.
type recorder struct {
	mu      sync.Mutex
	applied map[string][]model.Report
	total   int
}

func (r *recorder) Write(_ context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.applied == nil {
		r.applied = map[string][]model.Report{}
	}
	outcome := model.Outcome{Rejected: slices.Clone(batch.Rejected)}
	for _, report := range batch.Reports {
		key := fleet + "/" + string(report.ID)
		if cause, reason := report.Check(); cause != "" {
			outcome.Rejected = append(outcome.Rejected, report.Reject(cause, reason))
		} else if past := r.applied[key]; len(past) == 0 || past[len(past)-1].Time < report.Time {
			r.applied[key] = append(past, report)
			r.total++
		}
	}
	return outcome, nil
}

func (r *recorder) of(key string) []model.Report {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.applied[key])
}

func (r *recorder) count() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.total
}

type writerFunc func(context.Context, string, *model.Batch) (model.Outcome, error)

func (f writerFunc) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	return f(ctx, fleet, batch)
}

// sender publishes rounds of reports, each vehicle on a subject of its own and each report newer than the last.
// A report that is overtaken is therefore missing from the recorder.
type sender struct {
	js     jetstream.JetStream
	rounds int
}

const vehicles = 16

func (b *broker) sender(t testing.TB) *sender {
	return &sender{js: must(jetstream.New(b.connect(t)))}
}

func (s *sender) send(t testing.TB, rounds int) {
	t.Helper()
	var confirmations []jetstream.PubAckFuture
	for range rounds {
		s.rounds++
		for v := range vehicles {
			body := fmt.Appendf(nil, `{"id":"v%d","lat":1,"lon":2,"time":%d}`, v, 1746100800+s.rounds)
			subject := fmt.Sprintf("reckon.reports.f%d.v%d", v%2, v)
			// The library's retry would put a report behind later ones, which would look like the consumer's fault.
			confirmations = append(confirmations, must(s.js.PublishAsync(subject, body, jetstream.WithRetryAttempts(0))))
		}
	}
	for _, confirmation := range confirmations {
		select {
		case <-confirmation.Ok():
		case err := <-confirmation.Err():
			t.Fatal(err)
		}
	}
}

func (s *sender) stream(t testing.TB) jetstream.Stream {
	return must(s.js.Stream(t.Context(), reportStream))
}

func (s *sender) backlog(t testing.TB) int { return int(s.stream(t).CachedInfo().State.Msgs) }

// expectAllApplied waits for the stream to empty, which is when all have been acknowledged.
func (s *sender) expectAllApplied(t testing.TB, r *recorder) {
	t.Helper()
	eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
	if got := r.count(); got != s.rounds*vehicles {
		t.Fatalf("%d reports were applied in order; want %d", got, s.rounds*vehicles)
	}
}
