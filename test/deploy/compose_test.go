package deploy

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

var services = []string{"node-1", "node-2", "node-3", "router-1", "router-2", "nats"}

// stack is deploy/compose, running.
type stack struct {
	t          *testing.T
	secrets    map[string]string
	containers map[string]string
}

func composeProgram(t *testing.T) []string {
	for _, program := range [][]string{{"docker", "compose"}, {"docker-compose"}} {
		if exec.Command(program[0], append(program[1:], "version")...).Run() == nil {
			return program
		}
	}
	t.Skip("this needs Docker Compose")
	return nil
}

func startStack(t *testing.T) *stack {
	program, dir := composeProgram(t), copyOf(t, "compose")
	s := &stack{t, map[string]string{}, map[string]string{}}
	run(t, "sh", filepath.Join(dir, "make-env.sh"))
	env, err := os.ReadFile(filepath.Join(dir, ".env"))
	check(t, err)
	for line := range strings.FieldsSeq(string(env)) {
		name, value, _ := strings.Cut(line, "=")
		s.secrets[name] = value
	}
	// The only changes: no way out of the network, not even for names.
	sealed := "networks: {default: {internal: true}}\nservices:\n"
	for _, service := range services {
		sealed += fmt.Sprintf("  %s: {dns: 127.0.0.1, labels: [reckon.test=%s]}\n", service, thisRun)
	}
	check(t, writeFiles(dir, map[string][]byte{"sealed.yaml": []byte(sealed)}))

	compose := func(args ...string) {
		project := []string{"-p", thisRun, "-f", "compose.yaml", "-f", "sealed.yaml"}
		cmd := exec.Command(program[0], slices.Concat(program[1:], project, args)...)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "RECKON_IMAGE="+reckonImage, "NATS_IMAGE="+natsImage, "RECKON_SHARD_SIZE=500",
			"HTTP_PORT_1=0", "HTTP_PORT_2=0", "GRPC_PORT_1=0", "GRPC_PORT_2=0", "NATS_PORT=0", "COMPOSE_HTTP_TIMEOUT=300")
		cmd.Env = append(cmd.Env, strings.Fields(string(env))...)
		_, err := output(cmd)
		check(t, err)
	}
	t.Cleanup(func() { compose("down", "--volumes", "--timeout=0") })
	compose("up", "-d")
	for _, service := range services {
		s.containers[service] = docker(t, "ps", "-aq", "--filter=label=com.docker.compose.project="+thisRun,
			"--filter=label=com.docker.compose.service="+service)
		showLogsOnFailure(t, s.containers[service])
	}
	return s
}

func (s *stack) address(service string) string { return addressOf(s.t, s.containers[service]) }

func (s *stack) router(service string) api {
	return api{url: "http://" + s.address(service) + ":7400", token: s.secrets["RECKON_TOKEN"]}
}

func (s *stack) advance(f *fleet, router string) {
	s.t.Helper()
	f.advance(s.t, s.router(router), s.address("nats"), nats.Token(s.secrets["NATS_TOKEN"]))
}

func (s *stack) awaitCluster(router string, shards int) {
	s.t.Helper()
	s.router(router).awaitCluster(s.t, shards, s.address("node-1"), s.address("node-2"), s.address("node-3"))
}

func TestComposeOutlivesKillsAndNewAddresses(t *testing.T) {
	needImages(t)
	t.Parallel()
	s, f := startStack(t), new(fleet)
	s.awaitCluster("router-1", 1)
	s.advance(f, "router-1")
	s.awaitCluster("router-2", 3)
	f.verify(t, s.router("router-2"))
	stranger := api{url: s.router("router-1").url}
	if err := stranger.call("GET", "/v1/cluster", "", nil); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("without the token: %v", err)
	}
	if conn, err := nats.Connect(s.address("nats")); err == nil {
		conn.Close()
		t.Error("NATS asked for no token")
	}

	before := map[string]string{"node-1": s.address("node-1"), "router-1": s.address("router-1")}
	docker(t, "kill", s.containers["node-1"], s.containers["router-1"])
	s.advance(f, "router-2")
	f.verify(t, s.router("router-2"))

	for _, service := range highestFirst(before) {
		docker(t, "start", s.containers[service])
		if s.address(service) == before[service] {
			t.Fatalf("%s came back at its old address", service)
		}
	}
	s.awaitCluster("router-1", 3)

	// With another node gone, nothing commits without the one that moved.
	stopCleanly(t, s.containers["node-2"])
	stopCleanly(t, s.containers["router-2"])
	s.advance(f, "router-1")
	f.verify(t, s.router("router-1"))

	reckon := []string{"exec", s.containers["router-1"], "/reckon"}
	docker(t, append(reckon, "backup", "/tmp/fleets.backup")...)
	check(t, s.router("router-1").call("DELETE", fleetPath, "", nil))
	docker(t, append(reckon, "restore", "/tmp/fleets.backup")...)

	// Queries do not need NATS, so the router must stay in service without it.
	docker(t, "kill", s.containers["nats"])
	eventually(t, "the router misses NATS", func() error {
		return mentions(logsOf(s.containers["router-1"]), "lost the connection to NATS")
	})
	eventually(t, "the router is ready", func() error { return s.router("router-1").call("GET", "/readyz", "", nil) })
	f.verify(t, s.router("router-1"))

	for _, service := range services {
		for name, secret := range s.secrets {
			if strings.Contains(logsOf(s.containers[service]), secret) {
				t.Errorf("%s logged %s", service, name)
			}
		}
	}
}

func mentions(text, part string) error {
	if !strings.Contains(text, part) {
		return fmt.Errorf("%q is not in: %s", part, text)
	}
	return nil
}

// highestFirst orders stopped containers so that they swap addresses: the engine hands out the lowest free one.
func highestFirst(addresses map[string]string) []string {
	return slices.SortedFunc(maps.Keys(addresses), func(x, y string) int {
		return netip.MustParseAddr(addresses[y]).Compare(netip.MustParseAddr(addresses[x]))
	})
}
