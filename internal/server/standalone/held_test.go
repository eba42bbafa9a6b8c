package standalone_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

func TestAFleetWhoseEventsCannotBeStoredHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	// A small store, and a window that the stuck fleet's messages would fill.
	server := natstest.Start(t, "max_file_store: 64MB\nlimits {max_ack_pending: 10}", "")
	conn, err := natsio.Connect(server.URL, nil, nats.Timeout(time.Minute))
	check(err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(time.Minute))
	check(err)
	config := routerd.Config{NATS: conn}
	config.Consumer.Partitions = 1
	cluster := standalonetest.Start(t, standalone.Config{Router: config})
	limitEvents := func(bytes int32) {
		standalonetest.Eventually(t, func() error {
			stream, err := js.Stream(t.Context(), "RECKON_EVENTS")
			if err == nil {
				events := stream.CachedInfo().Config
				events.MaxMsgSize = bytes
				_, err = js.UpdateStream(t.Context(), events)
			}
			return err
		})
	}
	call := func(method, path, body string) string {
		request, err := http.NewRequestWithContext(t.Context(), method, cluster.URL()+path, strings.NewReader(body))
		check(err)
		response, err := http.DefaultClient.Do(request)
		check(err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		check(err)
		return string(text)
	}
	awaitMetrics := func(lines ...string) {
		t.Helper()
		for _, line := range lines {
			standalonetest.Eventually(t, func() error {
				if !strings.Contains(call(http.MethodGet, "/metrics", ""), "\n"+line+"\n") {
					return fmt.Errorf("the metrics lack %s", line)
				}
				return nil
			})
		}
	}
	limitEvents(1)
	const fences = 100
	for i := range fences {
		call(http.MethodPut, fmt.Sprint("/v1/fleets/fenced/fences/f", i), `{"area":{"circle":{"lat":10,"lon":10,"radius":100}}}`)
	}
	// Each report enters or leaves every fence.
	reports, first := 0, time.Now().Add(-3*time.Hour).Unix()
	send := func(fleet string, count int) {
		var body []byte
		for range count {
			reports++
			body = fmt.Appendf(body, `{"id":"v","lat":%v,"lon":10,"speed":0,"time":%d}`+"\n", 10+0.005*float64(reports%2), first+60*int64(reports))
		}
		_, err := js.Publish(t.Context(), "reckon.reports."+fleet, body)
		check(err)
	}
	const filling, waiting = model.MaxVehicleBacklog/fences + 5, 20
	send("fenced", filling)
	awaitMetrics(fmt.Sprint(`reckon_reports_total{fleet="fenced",outcome="accepted"} `, filling))
	for range waiting {
		send("fenced", 1)
	}
	send("quiet", 1)
	awaitMetrics(`reckon_reports_total{fleet="quiet",outcome="accepted"} 1`, "reckon_stream_held_up_fleets 1", "reckon_router_ready 1")

	limitEvents(-1)
	awaitMetrics(fmt.Sprint(`reckon_reports_total{fleet="fenced",outcome="accepted"} `, filling+waiting),
		"reckon_stream_held_up_fleets 0", "reckon_stream_lag_messages 0")
}
