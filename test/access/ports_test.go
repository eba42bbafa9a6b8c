package access

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/testkit/tlstest"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestRefusesToStartInTheOpen(t *testing.T) {
	t.Parallel()
	stopped, stop := context.WithCancel(t.Context()) // so that a server which does start ends at once
	stop()
	commands := map[string][]string{
		"demo": {"demo"}, "serve": {"serve", "--data", t.TempDir()},
		"node": {"node", "--data", t.TempDir()}, "router": {"router", "--join", "127.0.0.1:1"},
	}
	refuses := func(command, want string, args ...string) {
		var said bytes.Buffer
		code := cli.Run(stopped, slices.Concat(commands[command], args), nil, io.Discard, &said)
		if code == 0 || !strings.Contains(said.String(), want) {
			t.Errorf("%s %v: it should name %s: %s", command, args, want, &said)
		}
	}
	for command, flags := range map[string]string{
		"demo": "--http --grpc --nats-listen --mqtt-listen", "serve": "--http --grpc --nats-listen --mqtt-listen",
		"node": "--http --rpc --gossip", "router": "--http --grpc --gossip",
	} {
		for flag := range strings.FieldsSeq(flags) {
			for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
				refuses(command, flag+" "+address+" listens beyond loopback", flag, address)
			}
		}
	}
	refuses("node", "--cluster-key", "--auth-file", authFile(t))
	refuses("router", "--cluster-key", "--auth-file", authFile(t))
	refuses("node", "--cluster-key needs at least", "--cluster-key", "short")
	refuses("node", "go together", "--token", root, "--peer-ca", "ca.pem")
	refuses("serve", "go together", "--tls-cert", "cert.pem")
	refuses("serve", "no such file", "--auth-file", t.TempDir()+"/missing")
	refuses("serve", "need --nats", "--nats-token", "t")
	refuses("serve", "--max-queries 0", "--max-queries", "0")

	taken := must(net.Listen("tcp", anyPort))
	defer taken.Close()
	refuses("serve", "another address with --http, --grpc, --nats-listen", "--nats-listen", taken.Addr().String())
}

// expectClosedToStrangers tries the node's own port as a router and as another node would, without the cluster's key.
func expectClosedToStrangers(t *testing.T, router *running) {
	var cluster struct{ Nodes []struct{ RPC string } }
	if err := json.Unmarshal([]byte(router.expect(200, "GET", "/v1/cluster", "", bearer(root)...)), &cluster); err != nil {
		t.Fatal(err)
	}
	address := cluster.Nodes[0].RPC
	for _, config := range []*tls.Config{nil, {InsecureSkipVerify: true}} {
		_, err := wire.NewPeerClient(dialGRPC(t, address, config)).Call(t.Context(), &wire.Request{})
		if status.Code(err) != codes.Unavailable {
			t.Errorf("a stranger's call to a node: %v", err)
		}
	}
	raft := must(net.Dial("tcp", address))
	defer raft.Close()
	must(raft.Write(append([]byte{portmux.RaftByte}, bytes.Repeat([]byte{0xFF}, 64)...)))
	if answer, _ := io.ReadAll(raft); len(answer) > 0 && answer[0] != tlsAlert { // a reset will do too
		t.Errorf("Raft answers a stranger: %q", answer)
	}
}

const tlsAlert = 21

func TestServeHasNoBackDoor(t *testing.T) {
	t.Parallel()
	s := serve(t, "--token", root, "--nodes", "3")
	s.expect(200, "POST", "/v1/fleets/vans/reports", report, bearer(root)...)
	expectClosedToStrangers(t, s)
}

func TestOnlyTheSameKeyJoins(t *testing.T) {
	t.Parallel()
	authority := tlstest.New(t)
	cert, key := authority.Issue(t, tlsconfig.PeerName)
	clusterKey := []string{"--token", root, "--cluster-key", secret + "of the cluster"}
	for name, security := range map[string][]string{
		"from the token":   {"--token", root},
		"a cluster key":    clusterKey,
		"an own authority": append([]string{"--peer-ca", authority.File, "--peer-cert", cert, "--peer-key", key}, clusterKey...),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			args := []string{"node", "--data", t.TempDir(), "--expect=1", "--rpc", anyPort, "--gossip", anyPort}
			node := start(t, append(args, security...)...)
			route := func(security ...string) *running {
				return start(t, append([]string{"router", "--join", node.Gossip, "--grpc", anyPort}, security...)...)
			}
			strangers := []*running{route(), route("--token", root, "--cluster-key", secret+"of another cluster")}
			router := route(security...)
			router.await("/readyz")
			router.expect(200, "POST", "/v1/fleets/vans/reports", report, bearer(root)...)
			expectClosedToStrangers(t, router)

			eventually(t, func() error {
				if !strings.Contains(node.logged(), "could decrypt") || !strings.Contains(node.logged(), "not encrypted") {
					return fmt.Errorf("the node has not turned both strangers away:\n%s", node.logged())
				}
				return nil
			})
			for _, stranger := range strangers {
				if text := stranger.expect(503, "GET", "/readyz", ""); !strings.Contains(text, "--cluster-key") {
					t.Errorf("a router with another key is not told why: %s", text)
				}
			}

			node.await("/readyz")
			for _, path := range []string{"/metrics", "/debug/pprof/heap"} {
				node.expect(401, "GET", path, "")
				node.expect(200, "GET", path, "", bearer(root)...)
			}
		})
	}
}
