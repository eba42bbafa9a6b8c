package ingest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
)

// configured runs a server with more in its jetstream block, and more in the rest of its file.
func configured(t testing.TB, jetstream, rest string) *broker {
	server := natstest.Start(t, jetstream, rest)
	return &broker{url: server.URL, start: server.Start, stop: server.Stop}
}

func account(limits string) string {
	return "no_auth_user: u\naccounts {A {users: [{user: u, password: p}], jetstream {" + limits + "}}}"
}

// throughAnOutage sends reports while one vehicle is stuck, calls meanwhile, and checks that all are written in the end.
func throughAnOutage(t *testing.T, b *broker, s *sender, config ConsumerConfig, meanwhile func()) {
	cluster := newOutage(2, "f0/v0")
	c, _ := consume(t, b.connect(t), cluster, config, impatient)
	eventually(t, "reports can be held", c.canHold.Load)
	s.send(t, 30)
	cluster.await(t, 30, "f0/v2", "f1/v1")
	eventually(t, "the stuck vehicle is held", func() bool { return s.backlog(t) == 0 })
	meanwhile()
	s.send(t, 10)
	cluster.set()
	s.awaitNothingWaits(t)
	s.expectAllApplied(t, &cluster.recorder)
}

func TestServersWithLimitsWork(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ jetstream, rest string }{
		"max_request_batch":   {jetstream: "limits {max_request_batch: 7}"},
		"max_ack_pending":     {jetstream: "limits {max_ack_pending: 20}"},
		"the account's acks":  {rest: account("max_ack_pending: 20")},
		"max_bytes_required":  {rest: account("max_bytes_required: true, disk_max_stream_bytes: 4MB")},
		"a store of 4 MiB":    {jetstream: "max_file_store: 4MB"},
		"a small max_payload": {rest: "max_payload: 16KB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := configured(t, c.jetstream, c.rest)
			s := b.sender(t)
			throughAnOutage(t, b, s, ConsumerConfig{}, func() {})
			for _, name := range []string{reportStream, heldStream, rejectedStream} {
				if must(s.js.Stream(t.Context(), name)).CachedInfo().Config.MaxBytes <= 0 {
					t.Errorf("%s has no bound", name)
				}
			}
		})
	}
}

func TestASettingThatCannotWorkIsNamed(t *testing.T) {
	t.Parallel()
	for setting, c := range map[string]struct {
		jetstream, rest string
		config          ConsumerConfig
	}{
		"max_file_store":        {jetstream: "max_file_store: 4MB", config: ConsumerConfig{MaxBytes: 1 << 30}},
		"disk_max_stream_bytes": {rest: account("disk_max_stream_bytes: 4MB"), config: ConsumerConfig{MaxBytes: 1 << 30}},
		"max_consumers":         {rest: account("max_consumers: 1")},
		"--nats-replicas":       {config: ConsumerConfig{Replicas: 3}},
		"--nats-domain":         {jetstream: "domain: hub", config: ConsumerConfig{Domain: "other"}},
	} {
		t.Run(setting, func(t *testing.T) {
			t.Parallel()
			consumer, _ := start(t, configured(t, c.jetstream, c.rest).connect(t), new(recorder), c.config)
			eventually(t, "readiness names "+setting, func() bool { return strings.Contains(fmt.Sprint(consumer.Ready()), setting) })
		})
	}
}

func TestADomainBehindALeafNode(t *testing.T) {
	t.Parallel()
	address := natstest.FreeAddress(t)
	hub := configured(t, "domain: hub", fmt.Sprintf("server_name: hub\nleafnodes {listen: %q}", address))
	leaf := configured(t, "domain: leaf", fmt.Sprintf("server_name: leaf\nleafnodes {remotes: [{url: \"nats://%s\"}]}", address))
	throughAnOutage(t, leaf, hub.sender(t), ConsumerConfig{Domain: "hub"}, func() {})
	if streams := must(leaf.sender(t).js.AccountInfo(t.Context())).Streams; streams != 0 {
		t.Errorf("the leaf has %d streams", streams)
	}
}

func TestThreeServersThroughTheLossOfALeader(t *testing.T) {
	t.Parallel()
	servers := natstest.StartCluster(t, "")
	b := &broker{url: servers[0].URL + "," + servers[1].URL + "," + servers[2].URL}
	s := b.sender(t)
	throughAnOutage(t, b, s, ConsumerConfig{Replicas: 3, Partitions: 2}, func() {
		if replicas := must(s.js.Stream(t.Context(), heldStream)).CachedInfo().Config.Replicas; replicas != 3 {
			t.Errorf("held reports have %d replicas", replicas)
		}
		leader := slices.IndexFunc(servers, func(s *natstest.Server) bool { return s.Leads(heldStream) })
		servers[max(leader, 0)].Stop()
		s.js = must(jetstream.New(b.connect(t)))
		for _, name := range []string{reportStream, heldStream} {
			eventually(t, name+" has a leader", func() bool {
				return slices.ContainsFunc(servers, func(s *natstest.Server) bool { return s.Leads(name) })
			})
		}
		eventually(t, "the servers answer", func() bool { _, err := s.js.AccountInfo(t.Context()); return err == nil })
	})
}
