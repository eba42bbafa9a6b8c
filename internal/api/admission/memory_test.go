package admission

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/api/grpcapi"
	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/model"
)

func serveBoth(t *testing.T, g *Gate, inner model.Service) (url string, conn *grpc.ClientConn) {
	service := g.Limit(inner)
	web := must(g.ServeHTTPOn("127.0.0.1:0", httpapi.New(service, httpapi.Options{Resources: g.Resources()})))
	t.Cleanup(web.Close)
	listener, options, err := g.ListenGRPC("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpcapi.New(service, grpcapi.Options{Resources: g.Resources(), Server: options})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	conn = must(grpc.NewClient("passthrough:///"+listener.Addr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10)))
	t.Cleanup(func() { _ = conn.Close() })
	return web.URL(), conn
}

func awaitUsed(t *testing.T, g *Gate, holds func(resources.Sizes) bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(g.resources.Used()); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the budgets hold %+v", g.resources.Used())
		}
	}
}

func isIdle(used resources.Sizes) bool { return used == resources.Sizes{} }

// rawRequest names a fleet, and has the given bytes after that.
func rawRequest(fleet string, rest []byte) *wrapperspb.StringValue {
	request := wrapperspb.String(fleet)
	request.ProtoReflect().SetUnknown(rest)
	return request
}

func TestLargeWritesAtOnceStayWithinTheBudget(t *testing.T) {
	const bodies, writes, senders = 4 << 20, 32 << 20, 24
	report := []byte("\n\x0c\n\x01a\x11\x00\x00\x00\x00\x00\x00\xf0\x3f")
	batch := bytes.Repeat(report, 1<<20/len(report))
	for _, way := range []string{"HTTP", "gRPC", "gRPC with gzip"} {
		t.Run(way, func(t *testing.T) {
			g, inner := newGate(t.Context(), Limits{BodyBytes: bodies, WriteBytes: writes}), stuck{entered: make(chan struct{}, senders)}
			url, conn := serveBoth(t, g, inner)
			write := func(ctx context.Context, fleet string, batch []byte) error {
				if way != "HTTP" {
					var options []grpc.CallOption
					if way != "gRPC" && fleet != "quiet" {
						options = append(options, grpc.UseCompressor("gzip"))
					}
					request := rawRequest(fleet, protowire.AppendBytes([]byte{2<<3 | 2}, batch))
					return conn.Invoke(ctx, reckonv1.Reckon_Write_FullMethodName, request, new(emptypb.Empty), options...)
				}
				response, err := http.DefaultClient.Do(must(http.NewRequestWithContext(
					ctx, http.MethodPost, url+"/v1/fleets/"+fleet+"/reports", bytes.NewReader(batch))))
				if err != nil {
					return err
				}
				defer response.Body.Close()
				if text, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
					return fmt.Errorf("%s", text)
				}
				return nil
			}
			ctx, leave := context.WithCancel(t.Context())
			defer leave()
			refusals := make(chan error, senders)
			// The first is sent alone, so that one is sure to get through.
			go func() { refusals <- write(ctx, "stuck", batch) }()
			<-inner.entered
			for range senders - 1 {
				go func() { refusals <- write(ctx, "stuck", batch) }()
			}
			named := 0
			for range senders - bodies>>20 {
				// An HTTP client may see the connection close before it reads the refusal.
				if err := <-refusals; err != nil && strings.Contains(err.Error(), "-memory)") {
					named++
				}
			}
			used := g.resources.Used()
			if named == 0 || len(inner.entered) > 0 || used.BodyBytes > bodies+bodies/8 || used.WriteBytes < 16<<20 {
				t.Errorf("%d refusals named a flag, %d more writes got through, and %+v is held", named, len(inner.entered), used)
			}
			if err := write(t.Context(), "quiet", batch[:2000*len(report)]); err != nil {
				t.Errorf("a quiet fleet: %v", err)
			}
			leave()
			awaitUsed(t, g, isIdle)
		})
	}
}

func TestEmptyElementsAreRefusedBeforeTheyAreUnmarshalled(t *testing.T) {
	_, conn := serveBoth(t, newGate(t.Context(), Limits{}), absent{})
	for _, method := range []string{reckonv1.Reckon_PutFences_FullMethodName, reckonv1.Reckon_Within_FullMethodName} {
		err := conn.Invoke(t.Context(), method, rawRequest("f", bytes.Repeat([]byte{2<<3 | 2, 0}, 1<<20)), new(emptypb.Empty))
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), "more elements than the limit") {
			t.Errorf("%s: %v", method, err)
		}
	}
}

func TestAFilterInTheURLCountsForEveryFence(t *testing.T) {
	url, _ := serveBoth(t, newGate(t.Context(), Limits{}), absent{})
	where := `{"n":{"in":[` + strings.Repeat("1,", 9_999) + `1]}}`
	fence := `{"name":"a","area":{"bbox":[0,0,1,1]}}`
	response, err := http.Post(url+"/v1/fleets/f/fences?where="+where, "",
		strings.NewReader(`{"fences":[`+strings.Repeat(fence+",", 1000)+fence+`]}`))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusRequestEntityTooLarge {
		t.Errorf("%s: %s", response.Status, must(io.ReadAll(response.Body)))
	}
}

// wide answers with vehicles that have long ids.
type wide struct{ model.Service }

func (wide) Within(context.Context, *reckonv1.WithinRequest) (model.Page, error) {
	return model.Page{Vehicles: slices.Repeat([]model.Vehicle{{ID: strings.Repeat("x", 2000)}}, 1000)}, nil
}

func TestAGRPCAnswerCountsUntilItIsReadOrItsClientIsGone(t *testing.T) {
	for _, end := range []string{"read", "cancelled", "disconnected"} {
		g := newGate(t.Context(), Limits{})
		_, conn := serveBoth(t, g, wide{})
		ctx, cancel := context.WithCancel(t.Context())
		stream := must(conn.NewStream(ctx, &grpc.StreamDesc{}, reckonv1.Reckon_Within_FullMethodName))
		if err := stream.SendMsg(within("f", 1000)); err != nil {
			t.Fatal(err)
		}
		must(stream.Header())
		if used := g.resources.Used().QueryBytes; used < 2_000_000 {
			t.Errorf("an unread answer holds %d bytes", used)
		}
		switch end {
		case "read":
			var page reckonv1.VehiclePage
			if err := stream.RecvMsg(&page); err != nil || len(page.GetVehicles()) != 1000 {
				t.Errorf("%d vehicles, %v", len(page.GetVehicles()), err)
			}
		case "cancelled":
			cancel()
		default:
			_ = conn.Close()
		}
		awaitUsed(t, g, isIdle)
		cancel()
	}
}

func TestAFleetThatFillsALimitLeavesRoomForAQuietOne(t *testing.T) {
	const limit = 32
	inner := stuck{entered: make(chan struct{})}
	service := newGate(t.Context(), Limits{PendingReports: limit, Queries: limit, Watchers: limit}).Limit(inner)
	for flag, call := range map[string]func(fleet string) error{
		"--max-pending-reports": func(fleet string) error {
			_, err := service.Write(t.Context(), fleet, &model.Batch{Reports: make([]model.Report, 1)})
			return err
		},
		"--max-queries": func(fleet string) error {
			_, err := service.Within(t.Context(), within(fleet, 0))
			return err
		},
		"--max-watchers": func(fleet string) error { return service.Watch(t.Context(), &reckonv1.WatchRequest{Fleet: fleet}, nil) },
	} {
		for range limit {
			go func() { _ = call("stuck") }()
			<-inner.entered
		}
		expectRefusal(t, call("stuck"), flag)
		if err := call("quiet"); err != nil {
			t.Errorf("%s: %v", flag, err)
		}
	}
}

func TestMetricsAnswerBeyondTheLimitOnConnections(t *testing.T) {
	dial := serveAPI(t, Limits{Connections: 1})
	for range 3 {
		if answer := answerOn(dial("GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n")); !strings.HasPrefix(answer, "200") {
			t.Errorf("%.99s", answer)
		}
	}
}
