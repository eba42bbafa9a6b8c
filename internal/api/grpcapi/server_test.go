package grpcapi_test

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/grpcapi"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

func TestMain(m *testing.M) { apitest.Main(m, nil) }

func connect(t *testing.T, tracker model.Service, options grpcapi.Options) *grpc.ClientConn {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := grpcapi.New(tracker, options)
	go func() { _ = server.Serve(listener) }() // it returns when stopped
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(),
		grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func newClient(t *testing.T) reckonv1.ReckonClient {
	return reckonv1.NewReckonClient(connect(t, apitest.Shared().Server, grpcapi.Options{}))
}

// message parses protobuf's text format.
func message[M any, P interface {
	*M
	proto.Message
}](t *testing.T, format string, args ...any) P {
	t.Helper()
	m := P(new(M))
	if err := prototext.Unmarshal(fmt.Appendf(nil, format, args...), m); err != nil {
		t.Fatal(err)
	}
	return m
}

func wantStatus(t *testing.T, what string, err error, code codes.Code, words string) {
	t.Helper()
	if status.Code(err) != code || !strings.Contains(status.Convert(err).Message(), words) {
		t.Errorf("%s: got %v, want %v with %q", what, err, code, words)
	}
}

func TestAVehiclesLife(t *testing.T) {
	c, ctx, fleet := newClient(t), t.Context(), apitest.FleetName()
	write := func(fields string) {
		t.Helper()
		r, err := c.Write(ctx,
			message[reckonv1.WriteRequest](t, `fleet:%q batch{reports{id:"a" lat:50 lon:10 %s}}`, fleet, fields))
		if err != nil || r.GetAccepted() != 1 {
			t.Fatalf("got %v, %v", r, err)
		}
	}
	write(`attrs{key:"gone" value{bool_value:true}} attrs{key:"trip" value{int_value:9007199254740993}}`)
	write(`speed:0 heading:90 ttl_ms:300000 attrs{key:"gone" value{}}`)
	get := &reckonv1.GetVehicleRequest{Fleet: fleet, Id: "a"}
	v, err := c.GetVehicle(ctx, get)
	if err != nil || v.GetHeading() != 90 || v.GetExpiresAtMs()-v.GetFixTimeMs() != 300_000 ||
		len(v.GetAttrs()) != 1 || v.GetAttrs()["trip"].GetIntValue() != 9007199254740993 {
		t.Errorf("got %v, %v", v, err)
	}
	_, err = c.DeleteVehicle(ctx, &reckonv1.DeleteVehicleRequest{Fleet: fleet, Id: "a"})
	wantStatus(t, "delete", err, codes.OK, "")
	_, err = c.GetVehicle(ctx, get)
	wantStatus(t, "get", err, codes.NotFound, `"a"`)
}

func TestAStreamAppliesBatchesInOrder(t *testing.T) {
	c, fleet := newClient(t), apitest.FleetName()
	stream, err := c.WriteStream(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for lat := 1; lat <= 5; lat++ {
		err := stream.Send(message[reckonv1.WriteRequest](t, `fleet:%q batch{reports{id:"a" lat:%d}}`, fleet, lat))
		if err != nil {
			t.Fatal(err)
		}
	}
	for range 5 {
		if r, err := stream.Recv(); err != nil || r.GetAccepted() != 1 {
			t.Fatalf("got %v, %v", r, err)
		}
	}
	closeErr := stream.CloseSend()
	if _, err := stream.Recv(); closeErr != nil || !errors.Is(err, io.EOF) {
		t.Errorf("the stream ended with %v, %v", closeErr, err)
	}
	if v, err := c.GetVehicle(t.Context(), &reckonv1.GetVehicleRequest{Fleet: fleet, Id: "a"}); v.GetFixLat() != 5 {
		t.Errorf("got %v, %v", v, err)
	}
}

func TestBadNumbersInReportsChangeNothing(t *testing.T) {
	c, fleet := newClient(t), apitest.FleetName()
	batch := `reports{id:"good" lat:50 lon:10}`
	bad := []string{
		"lat:nan lon:10", "lat:inf lon:10", "lat:91 lon:10", "lat:50 lon:nan", "lat:50 lon:-inf", "lat:50 speed:nan",
		"lat:50 speed:inf", "lat:50 speed:-1", "lat:50 heading:nan", `lat:50 attrs{key:"x" value{number_value:nan}}`,
		fmt.Sprint("lat:50 time_ms:", math.MaxInt64), fmt.Sprint("lat:50 ttl_ms:", 1<<62+1000), "",
	}
	for _, fields := range bad {
		batch += `reports{id:"bad" ` + fields + "}"
	}
	r, err := c.Write(t.Context(), message[reckonv1.WriteRequest](t, "fleet:%q batch{%s}", fleet, batch))
	if err != nil || r.GetAccepted() != 1 || len(r.GetErrors()) != len(bad) || r.GetErrors()[0].GetRecord() != 2 ||
		r.GetCauses()["bad_position"] != 5 {
		t.Errorf("got %v, %v", r, err)
	}
	if page, err := c.ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{Fleet: fleet}); page.GetCount() != 1 {
		t.Errorf("got %v, %v", page, err)
	}
}

func TestBadQueriesAreRefused(t *testing.T) {
	c := newClient(t)
	const box = "area{bbox{east:1 north:1}} "
	within := map[string]string{
		"": "area needs", "area{circle{radius:1}}": "center is missing",
		"area{polygon{}}": "area", "area{multi_polygon{}}": "area",
		box + "limit:0": "limit", box + "limit:100001": "100000", box + "consistency:9": "consistency",
		box + "area_end{} to{offset_ms:1}": "area_end", box + `where{field:"a" op:99 values{int_value:1}}`: "comparison",
		box + `where{field:"a"}`: "one value", box + `where{field:"a" values{number_value:nan}}`: "finite",
		box + fmt.Sprintf("at{offset_ms:%d}", math.MaxInt64): "at", box + fmt.Sprintf("to{unix_ms:%d}", math.MaxInt64): "to",
	}
	nearest := map[string]string{"": "center is missing", "center{} k:0": "k", "center{} k:10001": "10000"}
	for _, lat := range []string{"nan", "inf", "91"} {
		within["area{bbox{north:"+lat+"}}"] = "north"
		within["area{circle{center{lat:"+lat+"} radius:1}}"] = "lat"
		within["area{polygon{rings{points{} points{lon:1} points{lat:"+lat+"}}}}"] = "lat"
		nearest["center{lat:"+lat+"}"] = "lat"
	}
	for _, metres := range []string{"nan", "inf", "-1"} {
		within["area{circle{center{} radius:"+metres+"}}"] = "radius"
		within[`area{circle{vehicle:"truck-0000001" radius:`+metres+"}}"] = "radius"
		nearest["center{} max_distance:"+metres] = "max_distance"
	}
	for fields, words := range within {
		_, err := c.Within(t.Context(), message[reckonv1.WithinRequest](t, "fleet:%q %s", apitest.Simulated, fields))
		wantStatus(t, fields, err, codes.InvalidArgument, words)
	}
	for fields, words := range nearest {
		_, err := c.Nearest(t.Context(), message[reckonv1.NearestRequest](t, "fleet:%q %s", apitest.Simulated, fields))
		wantStatus(t, fields, err, codes.InvalidArgument, words)
	}
	newer := &reckonv1.ListVehiclesRequest{Fleet: apitest.Simulated}
	newer.ProtoReflect().SetUnknown([]byte{15 << 3, 1})
	_, err := c.ListVehicles(t.Context(), newer)
	wantStatus(t, "a newer field", err, codes.InvalidArgument, "unknown field number 15")
}

func TestRequestsMayHave32MiB(t *testing.T) {
	c := newClient(t)
	write := func(size int) (*reckonv1.WriteResponse, error) {
		batch := &reckonv1.ReportBatch{Reports: []*reckonv1.Report{{Id: strings.Repeat("é", size/2), Lat: 1}}}
		return c.Write(t.Context(), &reckonv1.WriteRequest{Fleet: apitest.Simulated, Batch: batch})
	}
	if r, err := write(model.MaxBodyBytes - 100); r.GetCauses()["bad_id"] != 1 {
		t.Errorf("got %v, %v", r, err)
	}
	_, err := write(model.MaxBodyBytes)
	wantStatus(t, "too large", err, codes.ResourceExhausted, fmt.Sprint(model.MaxBodyBytes))
}

func TestFleetsAndCluster(t *testing.T) {
	c, ctx, name := newClient(t), t.Context(), apitest.FleetName()
	want := message[reckonv1.Fleet](t, `name:%q settings{ttl_ms:1000 reach:2000 retention_ms:3000 max_speed:40
		max_skew_ms:0 drop_jumps:true index:"bx" velocity:"learned"}`, name)
	got, err := c.PutFleet(ctx, &reckonv1.PutFleetRequest{Fleet: name, Settings: want.GetSettings()})
	if !proto.Equal(got, want) {
		t.Errorf("put: got %v, %v", got, err)
	}
	for _, bad := range []string{"reach:nan", "max_speed:inf", fmt.Sprint("ttl_ms:", 1<<62+1000)} {
		_, err := c.PutFleet(ctx, message[reckonv1.PutFleetRequest](t, "fleet:%q settings{%s}", name, bad))
		wantStatus(t, bad, err, codes.InvalidArgument, bad[:3])
	}
	all, err := c.ListFleets(ctx, &reckonv1.ListFleetsRequest{})
	if !slices.ContainsFunc(all.GetFleets(), func(f *reckonv1.Fleet) bool { return proto.Equal(f, want) }) {
		t.Errorf("list: got %v, %v", all, err)
	}
	_, err = c.DeleteFleet(ctx, &reckonv1.DeleteFleetRequest{Fleet: name})
	wantStatus(t, "delete", err, codes.OK, "")
	_, err = c.GetFleet(ctx, &reckonv1.GetFleetRequest{Fleet: name})
	wantStatus(t, "get", err, codes.NotFound, name)

	cluster, err := c.GetCluster(ctx, &reckonv1.GetClusterRequest{})
	if len(cluster.GetShards()) < 2 || !cluster.GetNodes()[0].GetAlive() {
		t.Errorf("cluster: got %v, %v", cluster, err)
	}
}

func TestHealthFollowsTheCluster(t *testing.T) {
	cluster := apitest.Start(t, t.TempDir())
	health := healthv1.NewHealthClient(connect(t, cluster.Server, grpcapi.Options{}))
	_, err := health.Check(t.Context(), &healthv1.HealthCheckRequest{Service: "other"})
	wantStatus(t, "another service", err, codes.NotFound, "reckon.v1.Reckon")
	watch, err := health.Watch(t.Context(), &healthv1.HealthCheckRequest{})
	if err != nil {
		t.Fatal(err)
	}
	if got, err := watch.Recv(); got.GetStatus() != healthv1.HealthCheckResponse_SERVING {
		t.Fatalf("got %v, %v", got, err)
	}
	cluster.Stop(t)
	if got, err := watch.Recv(); got.GetStatus() != healthv1.HealthCheckResponse_NOT_SERVING {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestReflectionDescribesTheService(t *testing.T) {
	conn := connect(t, apitest.Shared().Server, grpcapi.Options{})
	stream, err := reflectionv1.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	if err == nil {
		err = stream.Send(message[reflectionv1.ServerReflectionRequest](t, `file_containing_symbol:"reckon.v1.Reckon"`))
	}
	if err != nil {
		t.Fatal(err)
	}
	if r, err := stream.Recv(); len(r.GetFileDescriptorResponse().GetFileDescriptorProto()) < 4 {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestTheGuardJudgesCallsAndStreams(t *testing.T) {
	guard := func(token string, need access.Right, fleet string) error {
		if token != "reader" {
			return model.Errorf(model.Unauthenticated, "no token")
		}
		if need != access.Read {
			return model.Errorf(model.Forbidden, "no right in %s", fleet)
		}
		return nil
	}
	c := reckonv1.NewReckonClient(connect(t, apitest.Shared().Server, grpcapi.Options{Guard: guard}))
	_, err := c.GetCluster(t.Context(), &reckonv1.GetClusterRequest{})
	wantStatus(t, "without a token", err, codes.Unauthenticated, "no token")

	ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer reader")
	_, err = c.GetCluster(ctx, &reckonv1.GetClusterRequest{})
	wantStatus(t, "a read", err, codes.OK, "")
	stream, err := c.WriteStream(ctx)
	if err != nil || stream.Send(&reckonv1.WriteRequest{Fleet: "buses"}) != nil {
		t.Fatal(err)
	}
	_, err = stream.Recv()
	wantStatus(t, "a stream of writes", err, codes.PermissionDenied, "no right in buses")
}
