package events

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
)

const patience = 2 * time.Minute

func eventually(t *testing.T, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

// rig is a router's stream and sender, on some NATS.
type rig struct {
	t      *testing.T
	stream *Stream
	sender *sender
	// stored counts each fleet's events, whose Seq numbers them.
	stored map[string]uint64
}

func newRig(t *testing.T, url string, config Config) *rig {
	conn := must(natsio.Connect(url, nil, nats.Timeout(patience), nats.ReconnectWait(20*time.Millisecond)))
	t.Cleanup(conn.Close)
	return &rig{t: t, stream: must(NewStream(conn, config)), sender: must(newSender(conn)), stored: map[string]uint64{}}
}

// maintain runs until the stream is configured and measured.
func (r *rig) maintain() *jetstream.StreamInfo {
	ctx, stop := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	r.stream.usage.Store(&Usage{Bytes: -1})
	running.Go(func() { r.stream.maintain(ctx, slog.New(slog.DiscardHandler)) })
	var info *jetstream.StreamInfo
	eventually(r.t, func() error {
		stream, err := r.stream.find(ctx)
		if err != nil {
			return err
		}
		info = stream.CachedInfo()
		if got, want := info.Config.MaxBytes, r.stream.config.MaxBytes; got <= 0 || want > 0 && got != want || r.stream.Usage().Bytes < 0 {
			return fmt.Errorf("the stream's bound is %d", got)
		}
		return nil
	})
	return info
}

func (r *rig) store(fleet string, n int) {
	r.t.Helper()
	var events []*model.Event
	for range n {
		r.stored[fleet]++
		id := fmt.Sprint(fleet, "-", r.stored[fleet])
		events = append(events, &model.Event{ID: id, Type: model.Enter, Fleet: fleet, Vehicle: id, Seq: r.stored[fleet]})
	}
	eventually(r.t, func() error { return r.sender.store(r.t.Context(), events) })
}

// pageAll reads fleet f to the end, and returns the numbers of its first and last event, with no gap between them.
func (r *rig) pageAll(after string) (first, last uint64, next string) {
	r.t.Helper()
	for next = after; ; {
		page := must(r.stream.Events(r.t.Context(), "f", next, 700))
		for _, e := range page.Events {
			if last > 0 && e.Seq != last+1 {
				r.t.Fatalf("event %d came after %d", e.Seq, last)
			}
			if last == 0 {
				first = e.Seq
			}
			last = e.Seq
		}
		next = page.NextCursor
		if len(page.Events) < 700 {
			return first, last, next
		}
	}
}

var errEnough = errors.New("enough")

// follow reads a fleet's events up to a number, and fails if any is out of turn.
func follow(ctx context.Context, s *Stream, fleet string, through uint64, onPage func()) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var last uint64
	err := s.FollowEvents(ctx, fleet, "", func(page model.EventPage) error {
		onPage()
		for _, e := range page.Events {
			if e.Seq != last+1 {
				return fmt.Errorf("event %d came after %d", e.Seq, last)
			}
			last = e.Seq
		}
		if last >= through {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return fmt.Errorf("after %d events of %s: %w", last, fleet, err)
}

func TestReadersMissNothingWhileReplicasRestartAndLag(t *testing.T) {
	t.Parallel()
	servers := natstest.StartCluster(t, "max_file_store: 1GB")
	r := newRig(t, servers[0].URL+","+servers[1].URL+","+servers[2].URL, Config{Replicas: 3, MaxBytes: 64 << 20})
	r.maintain()

	// A batch that is sent again after a failover may be stored in another order, so only what is seen counts.
	ctx, cancel := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer cancel()
	var mu sync.Mutex
	seen := make([]map[string]bool, 4)
	for i := range seen {
		seen[i] = map[string]bool{}
		note := func(page model.EventPage) error {
			mu.Lock()
			defer mu.Unlock()
			for _, e := range page.Events {
				if seen[i][e.Cursor] {
					t.Errorf("reader %d got %s twice", i, e.Cursor)
				}
				seen[i][e.Cursor], seen[i][e.ID] = true, true
			}
			return nil
		}
		readers.Go(func() {
			for after := ""; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
				var page model.EventPage
				var err error
				if i == 0 {
					err = r.stream.FollowEvents(ctx, "f", after, note)
				} else if page, err = r.stream.Events(ctx, "f", after, 20*i*i); err == nil {
					after, err = page.NextCursor, note(page)
				}
				if model.CodeOf(err) == model.Invalid {
					t.Errorf("reader %d: %v", i, err)
					return
				}
			}
		})
	}
	write := func(rounds int) {
		for range rounds {
			r.store("other", 100)
			r.store("f", 10)
		}
	}
	for _, server := range servers {
		server.Stop()
		write(15)
		server.Start()
		write(15)
		eventually(t, func() error {
			stream, err := r.stream.open(ctx)
			if err != nil {
				return err
			}
			for _, replica := range stream.CachedInfo().Cluster.Replicas {
				if !replica.Current {
					return fmt.Errorf("%s lags", replica.Name)
				}
			}
			return nil
		})
	}
	eventually(t, func() error {
		mu.Lock()
		defer mu.Unlock()
		for i := range seen {
			for n := range r.stored["f"] {
				if !seen[i][fmt.Sprint("f-", n+1)] {
					return fmt.Errorf("reader %d lacks event %d of %d", i, n+1, r.stored["f"])
				}
			}
		}
		return nil
	})
}

// startInstalled runs the nats-server program, which on Debian is version 2.9.
func startInstalled(t *testing.T) string {
	program, err := exec.LookPath("nats-server")
	if err != nil {
		t.Skip("nats-server is not installed")
	}
	address := natstest.FreeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	server := exec.CommandContext(t.Context(), program, "-js", "-sd", t.TempDir(), "-a", host, "-p", port)
	must(0, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	return "nats://" + address
}

func TestEventsWorkWithNATSAsItIsRun(t *testing.T) {
	const account = "no_auth_user: u\naccounts {A {users: [{user: u, password: p}], jetstream {%s}}}"
	for name, c := range map[string]struct{ jetstream, rest, domain string }{
		"small pulls":        {jetstream: "limits {max_request_batch: 7, max_ack_pending: 3}"},
		"max_bytes_required": {rest: fmt.Sprintf(account, "max_file: 16MB, max_bytes_required: true")},
		"one consumer":       {rest: fmt.Sprintf(account, "max_consumers: 1")},
		"a domain":           {jetstream: "domain: hub", domain: "hub"},
		"installed":          {},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var url string
			if name == "installed" {
				url = startInstalled(t)
			} else {
				url = natstest.Start(t, c.jetstream, c.rest).URL
			}
			r := newRig(t, url, Config{Domain: c.domain})
			r.maintain()
			r.store("f", 750)
			followed, pages := make(chan error), make(chan bool, 2000)
			go func() { followed <- follow(t.Context(), r.stream, "f", 800, func() { pages <- true }) }()
			<-pages
			<-pages
			r.store("f", 50)
			r.store("other", 10)
			first, last, next := r.pageAll("")
			if err := <-followed; err != nil || first != 1 || last != 800 || !strings.HasSuffix(next, "-810") {
				t.Errorf("events %d to %d were paged, up to the cursor %s; following: %v", first, last, next, err)
			}
		})
	}
}

func TestAWrongDomainIsNamed(t *testing.T) {
	r := newRig(t, natstest.Start(t, "domain: hub", "").URL, Config{Domain: "leaf"})
	if _, err := r.stream.Events(t.Context(), "f", "", 0); model.CodeOf(err) != model.Unavailable || !strings.Contains(err.Error(), "--nats-domain") {
		t.Errorf("got %v", err)
	}
}

func TestAFullStreamDropsItsOldestAndSaysSo(t *testing.T) {
	t.Parallel()
	const store = 1 << 20
	url := natstest.Start(t, fmt.Sprint("max_file_store: ", store), "").URL
	r := newRig(t, url, Config{})
	if info := r.maintain(); info.Config.MaxBytes > store/2 || info.Config.MaxBytes < store/4 || r.stream.Usage().DroppingEarly {
		t.Fatalf("the stream may take %d bytes of %d: %+v", info.Config.MaxBytes, store, r.stream.Usage())
	}
	r.store("f", 1)
	_, _, old := r.pageAll("")
	for range 6 {
		r.store("f", 1000) // more than the store holds
	}
	if first, last, _ := r.pageAll(""); first < 1000 || last != 6001 {
		t.Errorf("events %d to %d are kept", first, last)
	}
	_, paging := r.stream.Events(t.Context(), "f", old, 0)
	for _, err := range []error{paging, r.stream.FollowEvents(t.Context(), "f", old, nil)} {
		if model.CodeOf(err) != model.Invalid || !strings.Contains(err.Error(), "the stream is full") {
			t.Errorf("a cursor that is too old got %v", err)
		}
	}
	r.maintain()
	if usage := r.stream.Usage(); !usage.DroppingEarly {
		t.Errorf("the usage is %+v", usage)
	}
	must(r.stream.js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "OTHER", MaxBytes: store / 4}))
	must(r.stream.js.Publish(t.Context(), "OTHER", nil))

	// A bound that the operator gives keeps every event, and a router without one leaves that as it is.
	for _, config := range []Config{{MaxBytes: store / 5 * 3}, {}} {
		if got := newRig(t, url, config).maintain().Config; got.Discard != jetstream.DiscardNew || got.MaxBytes != store/5*3 {
			t.Errorf("with %+v the stream is %+v", config, got)
		}
	}
}

func TestAStreamOfTheFirstReleaseGetsABoundAndKeepsItsEventsAndCursors(t *testing.T) {
	for name, events := range map[string]int{"below its share": 10, "above its share": 3500} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, natstest.Start(t, "max_file_store: 1MB", "").URL, Config{})
			made := must(r.stream.js.CreateStream(t.Context(), jetstream.StreamConfig{
				Name: "RECKON_EVENTS", Subjects: []string{"reckon.events.>"}, Discard: jetstream.DiscardNew,
				Description: "Reckon's fence events since 2026-01-01T00:00:00Z",
			}))
			r.store("f", events)
			config := r.maintain().Config
			first, last, _ := r.pageAll(fmt.Sprintf("%x-%d", epochOf(made.CachedInfo()), 0))
			if config.Discard != jetstream.DiscardOld || config.MaxBytes >= 1<<20 || first != 1 || last != uint64(events) {
				t.Errorf("events %d to %d are kept, in %+v", first, last, config)
			}
		})
	}
}

func TestMoreFollowersThanNATSHasConsumers(t *testing.T) {
	t.Parallel()
	const followers, fleets, events = 1200, 400, 300
	url := natstest.Start(t, "", "").URL
	r := newRig(t, url, Config{MaxBytes: 64 << 20})
	routers := []*Stream{r.stream, newRig(t, url, Config{}).stream}
	r.maintain()

	// The first follower stalls while its fleet has more events than the feed keeps for it.
	var started, running sync.WaitGroup
	var stalled atomic.Bool
	resume := make(chan struct{})
	for i := range followers {
		started.Add(1)
		running.Go(func() {
			pages, through := 0, uint64(1)
			if i == 0 {
				through = events * 3
			}
			err := follow(t.Context(), routers[i/fleets%2], fmt.Sprint("f", i%fleets), through, func() {
				pages++
				if pages == 1 {
					started.Done()
				}
				if i == 0 && pages == 2 {
					stalled.Store(true)
					<-resume
				}
			})
			if err != nil {
				t.Error(err)
			}
			if pages == 0 {
				started.Done()
			}
		})
	}
	started.Wait()
	r.store("f0", 1)
	feed := &r.stream.feed
	awaitFeed := func(seq uint64) {
		eventually(t, func() error {
			feed.mu.Lock()
			defer feed.mu.Unlock()
			if feed.at.after < seq || !stalled.Load() {
				return fmt.Errorf("the feed is at %v", feed.at)
			}
			return nil
		})
	}
	awaitFeed(1)
	r.store("f0", events*3-1)
	awaitFeed(events * 3)
	feed.mu.Lock()
	if tail := feed.tails["f0"]; tail.bytes > feedBytes/(fleets/2) || tail.after <= 1 {
		t.Errorf("the feed keeps %d bytes of the fleet's events, after %d", tail.bytes, tail.after)
	}
	feed.mu.Unlock()
	if consumers := must(r.stream.open(t.Context())).CachedInfo().State.Consumers; consumers > 2*(maxReads+1) {
		t.Errorf("there are %d consumers", consumers)
	}
	close(resume)
	for i := 1; i < fleets; i++ {
		r.store(fmt.Sprint("f", i), 1)
	}
	running.Wait()
}
