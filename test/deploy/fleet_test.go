package deploy

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
)

// api calls one router.
type api struct {
	url, token string
	tls        *tls.Config
}

func (a api) call(method, path, body string, answer any) error {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, a.url+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+a.token)
	response, err := (&http.Transport{TLSClientConfig: a.tls, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return err
	case response.StatusCode >= 300:
		return fmt.Errorf("%s %s: %s: %s", method, path, response.Status, text)
	case answer == nil:
		return nil
	}
	return json.Unmarshal(text, answer)
}

type clusterState struct {
	Nodes []struct {
		RPC   string
		Alive bool
	}
	Shards []struct {
		Leader   string
		Replicas []string
	}
}

// awaitCluster waits for three live nodes at the given addresses, with so many shards on all of them.
func (a api) awaitCluster(t *testing.T, shards int, addresses ...string) {
	t.Helper()
	want := map[string]bool{}
	for _, address := range addresses {
		want[address+":7402"] = true
	}
	eventually(t, "the cluster is whole", func() error {
		var state clusterState
		if err := a.call("GET", "/v1/cluster", "", &state); err != nil {
			return err
		}
		alive, whole := map[string]bool{}, 0
		for _, node := range state.Nodes {
			alive[node.RPC] = node.Alive
		}
		for _, shard := range state.Shards {
			if shard.Leader != "" && len(shard.Replicas) == 3 {
				whole++
			}
		}
		if !maps.Equal(alive, want) || whole < max(shards, len(state.Shards)) {
			return fmt.Errorf("it is %+v, and the nodes are at %v", state, addresses)
		}
		return a.call("GET", "/readyz", "", nil)
	})
}

// fleet is a grid of parked vehicles, which each round puts a little farther east.
type fleet struct {
	round int
	start time.Time
}

const (
	fleetPath          = "/v1/fleets/vans"
	gridRows, gridCols = 30, 40
)

func (f *fleet) position(i int) (lat, lon float64) {
	return 52 + float64(i/gridCols)/100, 13 + float64(i%gridCols+f.round)/100
}

func (f *fleet) reports(from, to int) string {
	var body bytes.Buffer
	for i := from; i < to; i++ {
		lat, lon := f.position(i)
		fmt.Fprintf(&body, `{"id":"%d","lat":%v,"lon":%v,"speed":0,"heading":0,"ttl":"1h","time":%d}`+"\n",
			i, lat, lon, f.start.Unix()+int64(10*f.round))
	}
	return body.String()
}

// advance sends a round, half by HTTP and half by JetStream, and returns once both have confirmed it.
func (f *fleet) advance(t *testing.T, a api, natsURL string, options ...nats.Option) {
	t.Helper()
	f.round++
	if f.start.IsZero() {
		f.start = time.Now().Add(-5 * time.Minute)
	}
	const half = gridRows * gridCols / 2
	eventually(t, "reports by HTTP", func() error { return a.call("POST", fleetPath+"/reports", f.reports(0, half), nil) })
	eventually(t, "reports by NATS", func() error {
		conn, err := nats.Connect(natsURL, append(options, nats.NoReconnect())...)
		if err != nil {
			return err
		}
		defer conn.Close()
		reply, err := conn.Request("reckon.reports.vans", []byte(f.reports(half, 2*half)), 5*time.Second)
		if err == nil && bytes.Contains(reply.Data, []byte("error")) {
			err = fmt.Errorf("%s", reply.Data)
		}
		return err
	})
}

// verify waits until a box holds exactly the vehicles that the last round put there, each at its place.
func (f *fleet) verify(t *testing.T, a api) {
	t.Helper()
	const west, east = 13.105, 13.305
	eventually(t, fmt.Sprint("the answer after round ", f.round), func() error {
		var all, page struct {
			Count    int
			Vehicles []struct {
				ID       int `json:",string"`
				Lat, Lon float64
			}
		}
		if err := a.call("GET", fleetPath+"/vehicles?limit=1", "", &all); err != nil || all.Count != gridRows*gridCols {
			return fmt.Errorf("the fleet has %d vehicles: %w", all.Count, err)
		}
		if err := a.call("GET", fmt.Sprintf("%s/within?bbox=%v,51,%v,53", fleetPath, west, east), "", &page); err != nil {
			return err
		}
		seen := map[int]bool{}
		for _, v := range page.Vehicles {
			if lat, lon := f.position(v.ID); math.Abs(lat-v.Lat)+math.Abs(lon-v.Lon) > 1e-6 || lon < west || lon > east {
				return fmt.Errorf("%+v should be at %v, %v", v, lat, lon)
			}
			seen[v.ID] = true
		}
		if want := 20 * gridRows; len(seen) != want || page.Count != want {
			return fmt.Errorf("the box holds %d vehicles, %d distinct, and not %d", page.Count, len(seen), want)
		}
		return nil
	})
}
