package events_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster/gossip"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/service/events"
	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

var fence = []model.Fence{
	{Name: "F", Area: model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 50, Lon: 10}, Radius: 200}}},
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// alternate has a vehicle go in and out of the fence, which makes n events.
func alternate(t *testing.T, c model.Writer, n int) {
	t.Helper()
	for i := range n {
		report := model.Report{ID: []byte("a"), Lat: 50 + float64(i%2)/100, Lon: 10, HasSpeed: true}
		_, err := c.Write(t.Context(), "f", &model.Batch{Reports: []model.Report{report}})
		check(t, err)
	}
}

func TestEventsWaitWhileNATSIsAway(t *testing.T) {
	log := slog.New(slog.NewTextHandler(t.Output(), nil))
	embed := natsio.EmbedConfig{Dir: t.TempDir(), Listen: standalone.AnyPort, Logger: log}
	server, err := natsio.Embed(embed)
	check(t, err)
	t.Cleanup(func() { server.Close() })
	embed.Listen = strings.TrimPrefix(server.URL(), "nats://")
	conn, err := natsio.Connect(server.URL(), log)
	check(t, err)
	t.Cleanup(conn.Close)
	c := standalonetest.Start(t, standalone.Config{Router: routerd.Config{NATS: conn}})
	check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))

	ctx, cancel := context.WithTimeout(t.Context(), standalonetest.Patience)
	defer cancel()
	var seq uint64
	errDone := errors.New("done")
	err = c.FollowEvents(ctx, &reckonv1.FollowEventsRequest{Fleet: "f"}, func(page model.EventPage) error {
		if len(page.Events) == 0 {
			alternate(t, c, 2)
		}
		for _, e := range page.Events {
			if want := []model.EventType{model.Enter, model.Exit}[seq%2]; e.Seq > seq+1 || e.Seq == seq+1 && e.Type != want {
				t.Fatalf("after event %d came %+v", seq, e)
			}
			seq = max(seq, e.Seq)
			if seq == 2 && e.Seq == 2 {
				server.Close()
				alternate(t, c, 100)
				standalonetest.Eventually(t, func() error {
					restarted, err := natsio.Embed(embed)
					if err == nil {
						server = restarted
					}
					return err
				})
			}
		}
		if seq == 102 {
			return errDone
		}
		return nil
	})
	if !errors.Is(err, errDone) {
		t.Fatalf("after %d events: %v", seq, err)
	}
}

func TestEventsAreOnTheirSubjectAndAnOlderCursorIsRefused(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{Router: routerd.Config{Events: events.Config{Retention: time.Hour}}})
	conn, err := c.NATS.Connect()
	check(t, err)
	defer conn.Close()
	exits, err := conn.SubscribeSync("reckon.events.f.exit")
	check(t, errors.Join(err, conn.Flush()))
	check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))
	start, err := c.ListEvents(t.Context(), &reckonv1.ListEventsRequest{Fleet: "f"})
	check(t, err)

	alternate(t, c, 2)
	exit, err := exits.NextMsg(standalonetest.Patience)
	check(t, err)
	if id := exit.Header.Get(nats.MsgIdHdr); id == "" || !strings.HasSuffix(
		string(exit.Data), fmt.Sprintf(`"seq":2,"id":%q}`, id),
	) {
		t.Errorf("got %s with the id %q", exit.Data, id)
	}

	js, err := jetstream.New(conn)
	check(t, err)
	stream, err := js.Stream(t.Context(), "RECKON_EVENTS")
	check(t, err)
	if age := stream.CachedInfo().Config.MaxAge; age != time.Hour {
		t.Errorf("events are kept for %v", age)
	}
	check(t, stream.Purge(t.Context(), jetstream.WithPurgeSequence(2)))
	if _, err := c.ListEvents(t.Context(), &reckonv1.ListEventsRequest{Fleet: "f", After: start.NextCursor}); model.CodeOf(err) != model.Invalid {
		t.Errorf("a cursor before the oldest event got %v", err)
	}
}

func TestARouterWithoutNATSRefusesFences(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{})
	router, err := routerd.Start(routerd.Config{
		Gossip: gossip.Config{
			Bind: standalone.AnyPort, Join: []string{c.GossipAddr()},
		}, HTTP: standalone.AnyPort, GRPC: standalone.AnyPort,
	})
	check(t, err)
	defer router.Close()
	if err := router.PutFences(t.Context(), model.FencesRequest("f", fence)); model.CodeOf(err) != model.Invalid || !strings.Contains(err.Error(), "--nats") {
		t.Errorf("got %v", err)
	}
}

// awaitEvents waits until a fleet's stream holds n events.
func awaitEvents(t *testing.T, c model.Events, fleet string, n int) {
	t.Helper()
	have, cursor := map[string]bool{}, ""
	standalonetest.Eventually(t, func() error {
		page, err := c.ListEvents(t.Context(), &reckonv1.ListEventsRequest{Fleet: fleet, After: cursor, Limit: new(int32(10_000))})
		for _, e := range page.Events {
			have[e.ID], cursor = true, page.NextCursor
		}
		if len(have) != n {
			return fmt.Errorf("there are %d events, not %d: %w", len(have), n, err)
		}
		return nil
	})
}

func TestOneMessageWithALongRunOfOneVehicleLosesNothing(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{})
	check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))
	conn, err := c.NATS.Connect()
	check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	check(t, err)
	// The run is more than a batch, and makes more events than a vehicle may have waiting before a request.
	const crossings = model.MaxVehicleBacklog + 2
	csv := "id,lat,lon\n" + strings.Repeat("a,50,10\na,51,10\n", crossings/2) + strings.Repeat("a,51,10\n", 30_000) + "a,50,10\n"
	_, err = js.Publish(t.Context(), "reckon.reports.f", []byte(csv))
	check(t, err)
	awaitEvents(t, c, "f", crossings+1)
}

func TestRoutersThatHaveNotFoundTheClusterTakeNoShards(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{})
	conn, err := c.NATS.Connect()
	check(t, err)
	defer conn.Close()
	heard, err := conn.SubscribeSync("reckon.publishers")
	check(t, errors.Join(err, conn.Flush()))
	lost, err := routerd.Start(routerd.Config{
		Gossip: gossip.Config{Bind: standalone.AnyPort}, HTTP: standalone.AnyPort, GRPC: standalone.AnyPort, NATS: conn,
	})
	check(t, err)
	defer lost.Close()
	check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))
	names := map[string]bool{}
	for range 4 {
		call, err := heard.NextMsg(standalonetest.Patience)
		check(t, err)
		names[string(call.Data)] = true
	}
	if len(names) != 1 {
		t.Errorf("%d publishers offered to take shards", len(names))
	}
}

func TestANewClusterOnTheSameNATSRepeatsNoEventID(t *testing.T) {
	server, err := natsio.Embed(natsio.EmbedConfig{Dir: t.TempDir()})
	check(t, err)
	defer server.Close()
	for clusters := 1; clusters <= 2; clusters++ {
		t.Run(fmt.Sprint(clusters), func(t *testing.T) {
			conn, err := server.Connect()
			check(t, err)
			t.Cleanup(conn.Close)
			c := standalonetest.Start(t, standalone.Config{Router: routerd.Config{NATS: conn}})
			check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))
			alternate(t, c, 1)
			awaitEvents(t, c, "f", clusters)
		})
	}
}

func startWith(t *testing.T, server *natstest.Server) *standalone.Cluster {
	conn, err := natsio.Connect(server.URL, nil, nats.Timeout(standalonetest.Patience))
	check(t, err)
	t.Cleanup(conn.Close)
	c := standalonetest.Start(t, standalone.Config{Router: routerd.Config{NATS: conn}})
	check(t, c.PutFences(t.Context(), model.FencesRequest("f", fence)))
	return c
}

func TestAFleetThatIsDeletedWhileNATSIsAwayLosesNoEvent(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, "", "")
	c := startWith(t, server)
	server.Stop()
	alternate(t, c, 20)
	check(t, c.DeleteFleet(t.Context(), &reckonv1.DeleteFleetRequest{Fleet: "f"}))
	server.Start()
	awaitEvents(t, c, "f", 20)
}

func TestMoreEventsThanTheStoreHoldsStopNoReports(t *testing.T) {
	t.Parallel()
	server := natstest.Start(t, "max_file_store: 1MB", "")
	startWith(t, server)
	conn, err := natsio.Connect(server.URL, nil, nats.Timeout(standalonetest.Patience))
	check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	check(t, err)
	const vehicles, rounds = 1000, 6 // an event takes over 200 bytes
	for round := range rounds {
		var csv strings.Builder
		csv.WriteString("id,lat,lon\n")
		for i := range vehicles {
			fmt.Fprintf(&csv, "%d,%d,10\n", i, 50+round%2)
		}
		standalonetest.Eventually(t, func() error {
			_, err := js.Publish(t.Context(), "reckon.reports.f", []byte(csv.String()))
			return err
		})
		standalonetest.Eventually(t, func() error {
			stream, err := js.Stream(t.Context(), "RECKON_EVENTS")
			if err == nil && stream.CachedInfo().State.LastSeq < uint64(vehicles*(round+1)) {
				err = fmt.Errorf("in round %d the stream is at %+v", round, stream.CachedInfo().State)
			}
			return err
		})
	}
}
