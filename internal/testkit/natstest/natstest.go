// Package natstest runs NATS servers from configuration files, alone or as a cluster, for tests.
package natstest

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Server is a server in this process. It can be stopped, and started again with its data at the same address.
type Server struct {
	// URL is where clients connect.
	URL string

	t       testing.TB
	file    string
	running *server.Server
}

// Start runs a server until the test ends. jetstream is more of the block of that name, and rest more of the file.
func Start(t testing.TB, jetstream, rest string) *Server {
	t.Helper()
	dir, address := t.TempDir(), FreeAddress(t)
	s := &Server{URL: "nats://" + address, t: t, file: filepath.Join(dir, "nats.conf")}
	text := fmt.Sprintf("listen: %q\njetstream {\nstore_dir: %q\n%s\n}\n%s\n", address, dir, jetstream, rest)
	if err := os.WriteFile(s.file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	s.Start()
	t.Cleanup(s.Stop)
	return s
}

// StartCluster runs three servers, and returns once they can place a stream on all three.
func StartCluster(t testing.TB, jetstream string) []*Server {
	t.Helper()
	routes := []string{FreeAddress(t), FreeAddress(t), FreeAddress(t)}
	var servers []*Server
	for i, route := range routes {
		servers = append(servers, Start(t, jetstream, fmt.Sprintf(
			"server_name: n%d\ncluster {name: test, listen: %q, routes: [\"nats://%s\"]}",
			i, route, strings.Join(routes, `", "nats://`),
		)))
	}
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		for _, s := range servers {
			if len(s.running.JetStreamClusterPeers()) == len(servers) {
				return servers
			}
		}
	}
	t.Fatal("the NATS cluster did not form")
	return nil
}

// FreeAddress returns an address on loopback that was free a moment ago.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// Start starts a server that was stopped.
func (s *Server) Start() {
	s.t.Helper()
	options, err := server.ProcessConfigFile(s.file)
	if err == nil {
		options.NoSigs, options.NoLog = true, true
		s.running, err = server.NewServer(options)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	s.running.Start()
	if !s.running.ReadyForConnections(2 * time.Minute) {
		s.t.Fatal("NATS did not start")
	}
}

// Stop stops the server, if it runs.
func (s *Server) Stop() {
	s.running.Shutdown()
	s.running.WaitForShutdown()
}

// Leads reports whether the server is the leader of a stream.
func (s *Server) Leads(stream string) bool {
	return s.running.JetStreamIsStreamLeader(server.DEFAULT_GLOBAL_ACCOUNT, stream)
}
