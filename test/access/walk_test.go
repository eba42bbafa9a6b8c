package access

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionv1 "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// routeRights and rpcRights say again, apart from the code, what each call needs. The walk fails on a call that the
// API's schemas have and these lack. F is a fleet's path, and X any other variable.
var routeRights = map[string]string{
	"GET /": "", "GET /healthz": "", "GET /readyz": "",
	"GET /metrics": "metrics", "GET /openapi.json": "read", "GET /map/settings": "read",
	"GET /debug/pprof/": "admin", "GET /debug/pprof/heap": "admin", "GET /debug/pprof/cmdline": "admin",
	"GET /v1/cluster": "read", "GET /v1/fleets": "read",
	"GET F": "read", "PUT F": "admin", "DELETE F": "admin",
	"GET F/reports": "write", "POST F/reports": "write",
	"GET F/vehicles": "read", "GET F/vehicles/X": "read", "DELETE F/vehicles/X": "write",
	"GET F/within": "read", "POST F/within": "read", "GET F/nearest": "read", "POST F/nearest": "read",
	"GET F/density": "read", "POST F/density": "read", "POST F/watch": "read", "GET F/events": "read",
	"GET F/fences": "read", "GET F/fences/X": "read",
	"POST F/fences": "write", "PUT F/fences/X": "write", "DELETE F/fences/X": "write",
	"PUT /v1/nodes/X/drain": "admin", "DELETE /v1/nodes/X/drain": "admin", "GET /v1/backup": "admin", "POST /v1/restore": "admin",
	"POST /v1/cluster/verify": "admin",
}

var rpcRights = map[protoreflect.Name]string{
	"Write": "write", "WriteStream": "write", "DeleteVehicle": "write",
	"GetVehicle": "read", "ListVehicles": "read", "Within": "read", "Nearest": "read",
	"ListFleets": "read", "GetFleet": "read", "PutFleet": "admin", "DeleteFleet": "admin", "GetCluster": "read",
	"Density": "read", "Watch": "read", "ListEvents": "read", "FollowEvents": "read",
	"GetFence": "read", "ListFences": "read", "PutFences": "write", "DeleteFence": "write",
	"Drain": "admin", "Backup": "admin", "Restore": "admin", "Verify": "admin",
}

type verdict string

const (
	admitted  verdict = "admitted"
	unknown   verdict = "unknown"
	forbidden verdict = "forbidden"
)

// verdicts says what must become of each token at a call, which is about the fleet vans or about all.
func verdicts(need string, aboutVans bool) map[string]verdict {
	all := map[string]verdict{"": unknown, root + "x": unknown, root[:len(root)-1]: unknown, root: admitted}
	for _, h := range everyHolder() {
		all[h.token()] = forbidden
		hasRight := h.right == need || h.right == "admin" || h.right == "read" && need == "metrics"
		if hasRight && (h.fleet == "*" || h.fleet == "vans" && aboutVans) {
			all[h.token()] = admitted
		}
	}
	for token := range all {
		if need == "" {
			all[token] = admitted
		}
	}
	return all
}

func TestEveryCallWithEveryToken(t *testing.T) {
	t.Parallel()
	s := serve(t, "--token", root, "--auth-file", authFile(t))
	walkRoutes(t, s)
	walkRPCs(t, dialGRPC(t, s.GRPC, nil))
}

func walkRoutes(t *testing.T, s *running) {
	var schema struct{ Paths map[string]map[string]any }
	err := json.Unmarshal([]byte(s.expect(200, "GET", "/openapi.json", "", bearer(root)...)), &schema)
	if err != nil || schema.Paths == nil {
		t.Fatal(err)
	}
	for path, methods := range schema.Paths {
		path = regexp.MustCompile(`\{\w+\}`).ReplaceAllString(strings.Replace(path, "/v1/fleets/{fleet}", "F", 1), "X")
		for method := range methods {
			if _, listed := routeRights[strings.ToUpper(method)+" "+path]; !listed && method != "parameters" {
				t.Errorf("routeRights lacks %s %s", method, path)
			}
		}
	}
	for route, need := range routeRights {
		method, path, _ := strings.Cut(strings.Replace(route, " F", " /v1/fleets/vans", 1), " ")
		for token, want := range verdicts(need, strings.Contains(route, " F")) {
			basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("device:"+token))
			// Each is what follows the path, and then headers.
			ways := [][]string{append([]string{""}, bearer(token)...), {"", "Authorization", basic}, {"?token=" + token}}
			for _, way := range ways {
				code, text := s.call(method, path+way[0], "", way[1:]...)
				got := map[int]verdict{http.StatusUnauthorized: unknown, http.StatusForbidden: forbidden}[code]
				if got == "" && code < 500 && code != http.StatusMethodNotAllowed {
					got = admitted
				}
				if got != want {
					t.Errorf("%s with %q: not %s, but %d %.200s", route, way, want, code, text)
				}
			}
		}
	}
}

func withToken(ctx context.Context, token string) context.Context {
	if token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

// callRPC sends one message to a method of any kind, and waits for the headers or the end of the answer.
func callRPC(ctx context.Context, conn *grpc.ClientConn, method string, request proto.Message) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	if err := stream.SendMsg(request); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if err := stream.CloseSend(); err != nil {
		return err
	}
	if err := stream.RecvMsg(new(emptypb.Empty)); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func verdictOf(err error) verdict {
	return map[codes.Code]verdict{
		codes.Unauthenticated: unknown, codes.PermissionDenied: forbidden,
		codes.OK: admitted, codes.InvalidArgument: admitted, codes.NotFound: admitted,
	}[status.Code(err)]
}

func walkRPCs(t *testing.T, conn *grpc.ClientConn) {
	for _, call := range schema.Calls {
		method := call.Desc
		need, listed := rpcRights[method.Name()]
		if !listed {
			t.Errorf("rpcRights lacks %s", method.Name())
			continue
		}
		request, fleet := dynamicpb.NewMessage(method.Input()), method.Input().Fields().ByName("fleet")
		if fleet != nil {
			request.Set(fleet, protoreflect.ValueOfString("vans"))
		}
		if after := method.Input().Fields().ByName("after"); after != nil { // or the stream would wait for an event
			request.Set(after, protoreflect.ValueOfString("not a cursor"))
		}
		for token, want := range verdicts(need, fleet != nil) {
			err := callRPC(withToken(t.Context(), token), conn, call.FullMethod(), request)
			if verdictOf(err) != want {
				t.Errorf("%s with %q: not %s, but %v", method.Name(), token, want, err)
			}
		}
	}

	list := &reflectionv1.ServerReflectionRequest{MessageRequest: &reflectionv1.ServerReflectionRequest_ListServices{}}
	for token, want := range map[string]verdict{"": unknown, "wrong": unknown, holder{"write", "vans"}.token(): admitted} {
		for _, version := range []string{"v1", "v1alpha"} {
			method := "/grpc.reflection." + version + ".ServerReflection/ServerReflectionInfo"
			if err := callRPC(withToken(t.Context(), token), conn, method, list); verdictOf(err) != want {
				t.Errorf("reflection %s with %q: not %s, but %v", version, token, want, err)
			}
		}
	}
	if _, err := healthv1.NewHealthClient(conn).Check(t.Context(), &healthv1.HealthCheckRequest{}); err != nil {
		t.Errorf("the health probe: %v", err)
	}
}
