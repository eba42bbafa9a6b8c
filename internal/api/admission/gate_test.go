package admission

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/testkit/alloctest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newGate(life context.Context, limits Limits) *Gate {
	return New(life, Config{Limits: limits}, metrics.NewRegistry(), slog.New(slog.DiscardHandler))
}

// stuck answers the fleet "stuck" only when the caller leaves, and any other at once.
type stuck struct {
	model.Service
	entered chan struct{}
}

func (s stuck) wait(ctx context.Context, fleet string) error {
	if fleet == "stuck" {
		s.entered <- struct{}{}
		<-ctx.Done()
	}
	return ctx.Err()
}

func (stuck) Ready(context.Context) error { return nil }

func (s stuck) Write(ctx context.Context, fleet string, _ *model.Batch) (model.Outcome, error) {
	return model.Outcome{}, s.wait(ctx, fleet)
}

func (s stuck) Within(ctx context.Context, q *reckonv1.WithinRequest) (model.Page, error) {
	return model.Page{Vehicles: make([]model.Vehicle, q.GetLimit()/2)}, s.wait(ctx, q.Fleet)
}

func (s stuck) Watch(ctx context.Context, q *reckonv1.WatchRequest, _ func(model.Change) error) error {
	return s.wait(ctx, q.Fleet)
}

func within(fleet string, limit int32) *reckonv1.WithinRequest {
	return &reckonv1.WithinRequest{Fleet: fleet, Limit: &limit}
}

func expectRefusal(t *testing.T, err error, flag string) {
	t.Helper()
	if model.CodeOf(err) != model.Overloaded || !strings.Contains(err.Error(), flag) {
		t.Errorf("want a refusal that names %s, got %v", flag, err)
	}
}

func TestEachLimitRefusesAndRecovers(t *testing.T) {
	inner, batch := stuck{entered: make(chan struct{})}, &model.Batch{Reports: make([]model.Report, 11)}
	service := newGate(t.Context(), Limits{PendingReports: 10, Queries: 1, Watchers: 1}).Limit(inner)
	queries := map[string]*reckonv1.WithinRequest{"stuck": within("stuck", 0), "other": within("other", 0)}
	calls := map[string]func(context.Context, string) error{
		"--max-pending-reports": func(ctx context.Context, fleet string) error {
			_, err := service.Write(ctx, fleet, batch)
			return err
		},
		"--max-queries": func(ctx context.Context, fleet string) error {
			_, err := service.Within(ctx, queries[fleet])
			return err
		},
		"--max-watchers": func(ctx context.Context, fleet string) error {
			return service.Watch(ctx, &reckonv1.WatchRequest{Fleet: fleet}, nil)
		},
	}
	for flag, call := range calls {
		ctx, leave := context.WithCancel(t.Context())
		left := make(chan error)
		go func() { left <- call(ctx, "stuck") }()
		<-inner.entered
		expectRefusal(t, call(t.Context(), "other"), flag)
		leave()
		if err := <-left; !errors.Is(err, context.Canceled) {
			t.Errorf("%s, the first call: %v", flag, err)
		}
		if err := call(t.Context(), "other"); err != nil {
			t.Errorf("%s, once there is room: %v", flag, err)
		}
	}
	for _, flag := range []string{"--max-pending-reports", "--max-queries"} {
		if n := alloctest.PerRun(10, func() { _ = calls[flag](t.Context(), "other") }); n > 0 {
			t.Errorf("%s costs %v allocations a call", flag, n)
		}
	}
}

func TestLargeAnswersHoldTheirRoomUntilSent(t *testing.T) {
	g := newGate(t.Context(), Limits{AnswerVehicles: 6_000})
	service := g.Limit(stuck{})
	sending, sent := context.WithCancel(t.Context())
	must(service.Within(sending, within("f", 4_000)))
	must(service.Within(sending, within("f", 4_000))) // which fits only because the first held 2,000
	_, err := service.Within(t.Context(), within("f", 4_000))
	expectRefusal(t, err, "--max-answer-vehicles")
	must(service.Within(t.Context(), within("f", 0)))
	sent()
	if err := g.answers.Acquire(t.Context(), 6_000); err != nil {
		t.Error(err)
	}
}

func TestStreamsEndWithTheServer(t *testing.T) {
	life, stop := context.WithCancel(t.Context())
	inner := stuck{entered: make(chan struct{}, 1)}
	stop()
	err := newGate(life, Limits{}).Limit(inner).Watch(t.Context(), &reckonv1.WatchRequest{Fleet: "stuck"}, nil)
	if model.CodeOf(err) != model.Unavailable {
		t.Error(err)
	}
}

func serveAPI(t *testing.T, limits Limits) (dial func(request string) net.Conn) {
	server := must(newGate(t.Context(), limits).ServeHTTPOn("127.0.0.1:0", httpapi.New(stuck{}, httpapi.Options{})))
	t.Cleanup(server.Close)
	return func(request string) net.Conn {
		conn := must(net.Dial("tcp", strings.TrimPrefix(server.URL(), "http://")))
		t.Cleanup(func() { _ = conn.Close() })
		must(io.WriteString(conn, request))
		return conn
	}
}

func answerOn(conn net.Conn) string {
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return "closed"
	}
	defer response.Body.Close()
	return fmt.Sprint(response.StatusCode, " ", response.Header["Retry-After"], " ", string(must(io.ReadAll(response.Body))))
}

func TestConnections(t *testing.T) {
	dial := serveAPI(t, Limits{Connections: 2})
	get := func(path string) string {
		return answerOn(dial("GET " + path + " HTTP/1.1\r\nHost: localhost\r\n\r\n"))
	}
	for range 2 + 8 { // those beyond the limit are for probes
		if answer := get("/healthz"); !strings.HasPrefix(answer, "200") {
			t.Fatal(answer)
		}
	}
	if answer := get("/healthz"); answer != "closed" {
		t.Errorf("far beyond the limit: %s", answer)
	}

	dial = serveAPI(t, Limits{Connections: 2})
	get("/healthz")
	if answer := get("/openapi.json"); !strings.HasPrefix(answer, "200") {
		t.Errorf("at the limit: %.99s", answer)
	}
	if answer := get("/openapi.json"); !strings.HasPrefix(answer, "429 [1]") || !strings.Contains(answer, "--max-connections") {
		t.Errorf("beyond the limit: %.99s", answer)
	}
}

func TestSlowSendersAreCutOff(t *testing.T) {
	t.Parallel()
	dial := serveAPI(t, Limits{ClientTimeout: 2 * time.Second})
	const stalled = " HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{"
	headers := dial("GET /healthz HTTP/1.1\r\n")
	body, unread := dial("POST /v1/fleets/f/reports"+stalled), dial("POST /nowhere"+stalled)
	if answer := answerOn(body); !strings.HasPrefix(answer, "400") || !strings.Contains(answer, "--client-timeout") {
		t.Error(answer)
	}
	for _, conn := range []net.Conn{headers, body, unread} {
		_, _ = io.Copy(io.Discard, conn) // which returns only once the server has closed it
	}
}

func TestSlowHTTPReaderIsCutOff(t *testing.T) {
	t.Parallel()
	ended := make(chan error)
	endless := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Hour))
		for piece := make([]byte, 64<<10); err == nil; {
			_, err = w.Write(piece)
		}
		ended <- err
	})
	server := must(newGate(t.Context(), Limits{ClientTimeout: 2 * time.Second}).ServeHTTPOn("127.0.0.1:0", endless))
	defer server.Close()
	response, err := http.Get(server.URL())
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if err := <-ended; !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error(err)
	}
}

func TestSlowGRPCClientsAreCutOff(t *testing.T) {
	t.Parallel()
	g := newGate(t.Context(), Limits{ClientTimeout: 2 * time.Second, Connections: 2})
	listener, options, err := g.ListenGRPC("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 2)
	endless := grpc.StreamDesc{StreamName: "Endless", ServerStreams: true, Handler: func(_ any, stream grpc.ServerStream) error {
		err := stream.RecvMsg(new(wrapperspb.BytesValue))
		for err == nil {
			err = stream.SendMsg(wrapperspb.Bytes(make([]byte, 64<<10)))
		}
		ended <- context.Cause(stream.Context())
		return err
	}}
	server := grpc.NewServer(options...)
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "test", Streams: []grpc.StreamDesc{endless}}, nil)
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	conn := must(grpc.NewClient("passthrough:///"+listener.Addr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials())))
	defer conn.Close()
	open := func() grpc.ClientStream { return must(conn.NewStream(t.Context(), &endless, "/test/Endless")) }
	deaf, _, surplus := open(), open(), open()
	if err := deaf.SendMsg(wrapperspb.Bytes(nil)); err != nil {
		t.Fatal(err)
	}
	err = surplus.RecvMsg(nil)
	if status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "--max-connections") {
		t.Errorf("a third call: %v", err)
	}
	for range 2 { // the one that does not read, and the one that does not send
		if err := <-ended; err == nil || !strings.Contains(err.Error(), "--client-timeout") {
			t.Error(err)
		}
	}
}
