package deploy

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	corev1 "k8s.io/api/core/v1"
)

// site is an overlay's pods, running.
type site struct {
	*kubelet
	pods  []pod
	tls   *tls.Config
	fleet fleet
}

func startSite(t *testing.T, overlay string) *site {
	s := &site{kubelet: newKubelet(t, overlay)}
	s.pods = s.manifests.pods(t)
	if authority, err := os.ReadFile(filepath.Join(s.dir, "secrets", "ca.crt")); err == nil {
		s.tls = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "reckon"}
		s.tls.RootCAs.AppendCertsFromPEM(authority)
	}
	s.replace(s.servers()...)
	return s
}

func (s *site) servers() []pod {
	return slices.DeleteFunc(slices.Clone(s.pods), func(p pod) bool { return p.job })
}

func (s *site) pod(name string) pod {
	return s.pods[slices.IndexFunc(s.pods, func(p pod) bool { return p.Name == name })]
}

// replace kills those of the pods that run, starts them all at new addresses, and waits until they are ready.
func (s *site) replace(pods ...pod) {
	s.t.Helper()
	for _, p := range pods {
		if s.addresses[p.Name] != "" {
			s.remove(p.Name)
		}
	}
	for _, p := range pods {
		s.start(p)
	}
	for _, p := range pods {
		s.awaitReady(p)
	}
	s.router().awaitCluster(s.t, 1, s.addresses["reckon-node-0"], s.addresses["reckon-node-1"], s.addresses["reckon-node-2"])
}

func (s *site) secret(name string) string {
	text, err := os.ReadFile(filepath.Join(s.dir, "secrets", name))
	check(s.t, err)
	return string(text)
}

func (s *site) at(pod string, port int, token string) api {
	scheme := "http"
	if s.tls != nil {
		scheme = "https"
	}
	return api{fmt.Sprintf("%s://%s:%d", scheme, s.addresses[pod], port), s.secret(token), s.tls}
}

func (s *site) router() api { return s.at("reckon-router-0", 7400, "admin-token") }

func (s *site) advance() {
	s.t.Helper()
	options := []nats.Option{nats.UserInfo("gateway", s.secret("nats-gateway"))}
	if s.tls != nil {
		options = append(options, nats.Secure(s.tls))
	}
	s.fleet.advance(s.t, s.router(), s.addresses["reckon-nats-2"], options...)
	s.fleet.verify(s.t, s.router())
}

func TestLaptopPodsFormACluster(t *testing.T) {
	needImages(t)
	t.Parallel()
	s := startSite(t, "laptop")
	s.advance()
	s.replace(s.servers()...)
	s.fleet.verify(t, s.router())
	s.advance()
	s.backUp()
}

func TestProductionPodsFormACluster(t *testing.T) {
	needImages(t)
	t.Parallel()
	s := startSite(t, "production")
	const fence = `{"area":{"bbox":[13.405,52.285,13.415,52.295]}}` // which the last vehicle enters in round 2
	eventually(t, "a fence", func() error { return s.router().call("PUT", fleetPath+"/fences/yard", fence, nil) })
	s.advance()
	s.checkConnections()
	check(t, s.at("reckon-node-0", 7403, "metrics-token").call("GET", "/metrics", "", nil))
	check(t, s.at("reckon-router-1", 7400, "metrics-token").call("GET", "/metrics", "", nil))

	// The loss of a zone.
	lost := []pod{s.pod("reckon-node-1"), s.pod("reckon-nats-0"), s.pod("reckon-router-1")}
	for _, p := range lost {
		s.remove(p.Name)
	}
	s.advance()
	eventually(t, "the event", func() error {
		var page struct {
			Events []struct{ Type, Vehicle string }
		}
		if err := s.router().call("GET", fleetPath+"/events", "", &page); err != nil {
			return err
		}
		return mentions(fmt.Sprint(page.Events), fmt.Sprint("{enter ", gridRows*gridCols-1, "}"))
	})
	s.replace(lost...)

	// A rollout.
	for _, name := range []string{"reckon-node-2", "reckon-node-0", "reckon-router-0"} {
		stopCleanly(t, s.containerOf(name))
		s.replace(s.pod(name))
	}
	s.advance()
	s.backUp()
}

// backUp runs the CronJob's pod, and restores a deleted fleet from what it wrote.
func (s *site) backUp() {
	t, job := s.t, s.pod("reckon-backup-0")
	named[*corev1.PersistentVolumeClaim](t, s.manifests, "reckon-backups")
	if !s.allows(t, job.Labels, s.pod("reckon-router-0"), 7400) {
		t.Error("the network policies keep the backup from the routers")
	}
	complete := func() {
		s.start(job)
		if code := docker(t, "wait", s.containerOf(job.Name)); code != "0" {
			t.Fatalf("%v ended with %s", job.container().Args, code)
		}
		s.remove(job.Name)
	}
	complete()
	check(t, s.router().call("DELETE", fleetPath, "", nil))
	job.Spec.Containers[0].Args[0] = "restore"
	complete()
	s.fleet.verify(t, s.router())
}

// checkConnections holds the connections that the pods have really made to the network policies.
func (s *site) checkConnections() {
	byAddress, seen := map[string]pod{}, map[uint16]bool{}
	for _, p := range s.servers() {
		byAddress[s.addresses[p.Name]] = p
	}
	for _, to := range s.servers() {
		for _, c := range connectionsOf(s.t, s.containerOf(to.Name)) {
			from, isPod := byAddress[c.remote.Addr().String()]
			if isPod && c.local.Port() < 10_000 { // and so not one that the kernel chose
				seen[c.local.Port()] = true
				if !s.allows(s.t, from.Labels, to, int32(c.local.Port())) {
					s.t.Errorf("the network policies keep %s from port %d of %s", from.Name, c.local.Port(), to.Name)
				}
			}
		}
	}
	if !seen[7402] || !seen[4222] || !seen[6222] {
		s.t.Errorf("there were connections only to the ports %v", seen)
	}
}

type connection struct{ local, remote netip.AddrPort }

func connectionsOf(t *testing.T, container string) (all []connection) {
	process := docker(t, "inspect", "--format={{.State.Pid}}", container)
	for _, table := range []string{"tcp", "tcp6"} {
		text, _ := os.ReadFile(filepath.Join("/proc", process, "net", table)) // without IPv6 the second is missing
		for line := range strings.Lines(string(text)) {
			if fields := strings.Fields(line); fields[0] != "sl" {
				all = append(all, connection{kernelAddress(t, fields[1]), kernelAddress(t, fields[2])})
			}
		}
	}
	return all
}

// kernelAddress reads the last four bytes of an address in /proc/net, and its port.
func kernelAddress(t *testing.T, text string) netip.AddrPort {
	var word uint32
	var port uint16
	_, err := fmt.Sscanf(text[len(text)-len("0100007F:1F40"):], "%x:%x", &word, &port)
	check(t, err)
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, word))), port)
}
