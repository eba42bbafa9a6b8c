package main

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// kind is one way of being costly. Its prepare stores what it needs, makes its bodies, and adds its senders.
type kind struct {
	name    string
	prepare func(*noisyFleet, context.Context) error
}

var kinds = []kind{
	{"filter", (*noisyFleet).filter},
	{"fence", (*noisyFleet).fence},
	{"watches", (*noisyFleet).watches},
	{"gzip", (*noisyFleet).gzip},
	{"grpc", (*noisyFleet).grpcWrites},
	{"csv", (*noisyFleet).csvWrites},
	{"pages", (*noisyFleet).pages},
	{"timeline", (*noisyFleet).timeline},
	{"events", (*noisyFleet).events},
	{"readers", (*noisyFleet).readers},
	{"paging", (*noisyFleet).paging},
	{"delete", (*noisyFleet).deleteFleet},
}

func kindNames() (names []string) {
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func chooseKinds(list string) ([]string, error) {
	if list == "" {
		return kindNames(), nil
	}
	names := strings.Split(list, ",")
	for _, name := range names {
		if !slices.Contains(kindNames(), name) {
			return nil, fmt.Errorf("-only: %q is none of %s", name, strings.Join(kindNames(), ", "))
		}
	}
	if slices.Contains(names, "readers") || slices.Contains(names, "paging") {
		names = append(names, "events") // or there is nothing to read
	}
	return names, nil
}

// The crowd is 200,000 vehicles on one point. Each other kind has a latitude of its own.
const crowdLat, crowdLon = 50.0, 10.0

// reports makes a CSV body of vehicles that stand on one point, with ids from first on. Their attr n is odd.
func reports(prefix string, first, count int, lat float64, padding string) []byte {
	body := []byte("id,lat,lon,n,padding\n")
	for i := first; i < first+count; i++ {
		body = fmt.Appendf(body, "%s%06d,%v,%v,%d,%s\n", prefix, i, lat, crowdLon, 2*i+1, padding)
	}
	return body
}

// loadCrowd loads the vehicles that the chosen kinds query. For pages, the first half by id have 2 KiB of attrs.
func (n *noisyFleet) loadCrowd(ctx context.Context) error {
	has := func(name string) bool { return slices.Contains(n.plan.Kinds, name) }
	if !has("filter") && !has("pages") && !has("timeline") {
		return nil
	}
	for count, first := n.plan.scaled(2_000), 0; first < 100*count; first += count {
		padding := ""
		if has("pages") && first < 50*count {
			padding = strings.Repeat("x", 2<<10)
		}
		if err := n.insist(ctx, post("noisy/reports", reports("crowd-", first, count, crowdLat, padding))); err != nil {
			return err
		}
	}
	return nil
}

// longFilter has 10,000 even numbers, so that no vehicle matches early.
func (n *noisyFleet) longFilter() string {
	numbers := make([]string, n.plan.scaled(10_000))
	for i := range numbers {
		numbers[i] = fmt.Sprint(2 * i)
	}
	return `{"n":{"in":[` + strings.Join(numbers, ",") + `]}}`
}

// around is the area around a latitude's point.
func around(lat, degrees float64) string {
	return fmt.Sprintf(`{"bbox":[%v,%v,%v,%v]}`, crowdLon-degrees, lat-degrees, crowdLon+degrees, lat+degrees)
}

func (n *noisyFleet) filter(context.Context) error {
	r := post("noisy/within", fmt.Appendf(nil, `{"area":%s,"where":%s}`, around(crowdLat, 0.1), n.longFilter()))
	n.add("filter", 4, func(ctx context.Context) (string, string, time.Duration) {
		patience, leave := context.WithTimeout(ctx, time.Second)
		defer leave()
		a := n.do(patience, r)
		if a.err != nil && isOver(patience) && !isOver(ctx) {
			return "left after 1 s", "", 0
		}
		return a.outcome(ctx)
	})
	return nil
}

func (n *noisyFleet) fence(ctx context.Context) error {
	const lat = 51
	n.add("fence: reports", 1, n.sending(post("noisy/reports", reports("fenced-", 0, n.plan.scaled(2_000), lat, ""))))
	return n.insist(ctx, put("noisy/fences/filtered", fmt.Appendf(nil, `{"area":%s,"where":%s}`, around(lat, 0.1), n.longFilter())))
}

// watches opens watches of different boxes around the same vehicles, an eighth of which keep reporting.
func (n *noisyFleet) watches(ctx context.Context) error {
	const lat = 52
	for i := range n.plan.scaled(1_000) {
		n.add("watches", 1, n.following(post("noisy/watch", fmt.Appendf(nil, `{"area":%s}`, around(lat, 0.1+float64(i)/1e4)))))
	}
	n.add("watches: reports", 1, n.sending(post("noisy/reports", reports("watched-", 0, n.plan.scaled(1_000), lat, ""))))
	return n.insist(ctx, post("noisy/reports", reports("watched-", 0, n.plan.scaled(8_000), lat, "")))
}

func (n *noisyFleet) gzip(context.Context) error {
	const emptyReport = "\x0a\x00"
	var body bytes.Buffer
	w := gzip.NewWriter(&body)
	_, err := w.Write(bytes.Repeat([]byte(emptyReport), n.plan.scaled(16_000_000)))
	if err := errors.Join(err, w.Close()); err != nil {
		return err
	}
	header := http.Header{"Content-Type": {"application/x-protobuf"}, "Content-Encoding": {"gzip"}}
	n.add("gzip: HTTP", 1, n.sending(request{http.MethodPost, "noisy/reports", body.Bytes(), header}))
	n.add("gzip: NATS", 1, func(ctx context.Context) (string, string, time.Duration) {
		_, err := n.js.PublishMsg(ctx, &nats.Msg{Subject: "reckon.reports.noisy", Header: nats.Header(header), Data: body.Bytes()})
		switch {
		case err == nil:
			return "stored", "", 0
		case isOver(ctx):
			return unanswered, "", 0
		}
		return "refused", err.Error(), 0
	})
	return nil
}

func (n *noisyFleet) pages(context.Context) error {
	n.add("pages", 10, n.sending(get(fmt.Sprint("noisy/vehicles?limit=", n.plan.scaled(100_000)))))
	return nil
}

func (n *noisyFleet) timeline(context.Context) error {
	n.add("timeline", 1, n.sending(get(fmt.Sprintf("noisy/nearest?lat=%v&lon=%v&k=10&to=5m", crowdLat+0.001, crowdLon))))
	return nil
}

// fences returns the request that gives a fleet 20 fences around a latitude's point.
func fences(fleet string, lat float64) request {
	list := make([]string, 20)
	for i := range list {
		list[i] = fmt.Sprintf(`{"name":"ring-%d","area":%s}`, i, around(lat, 0.001))
	}
	return post(fleet+"/fences", []byte(`{"fences":[`+strings.Join(list, ",")+`]}`))
}

// events moves vehicles into 20 fences and out again, which makes 20,000 events with each request.
func (n *noisyFleet) events(ctx context.Context) error {
	const lat = 53
	count, side := n.plan.scaled(1_000), 0
	sides := []request{
		post("noisy/reports", reports("crossing-", 0, count, lat, "")),
		post("noisy/reports", reports("crossing-", 0, count, lat+0.002, "")),
	}
	n.add("events: reports", 1, func(ctx context.Context) (string, string, time.Duration) {
		a := n.do(ctx, sides[side])
		if a.status == http.StatusOK {
			side = 1 - side
		}
		return a.outcome(ctx)
	})
	return n.insist(ctx, fences("noisy", lat))
}

func (n *noisyFleet) readers(context.Context) error {
	r := get("noisy/events?after=now")
	r.header = http.Header{"Accept": {"text/event-stream"}}
	n.add("readers", 1_100, n.following(r))
	return nil
}

var nextCursor = regexp.MustCompile(`"next_cursor":"([^"]*)"`)

func (n *noisyFleet) paging(context.Context) error {
	after := ""
	n.add("paging", 1, func(ctx context.Context) (string, string, time.Duration) {
		a := n.do(ctx, get("noisy/events?limit=10000"+after))
		if found := nextCursor.FindSubmatch(a.tail); found != nil {
			after = "&after=" + string(found[1])
		} else if a.status == http.StatusBadRequest {
			after = "" // the full stream has dropped the cursor's events
		}
		return a.outcome(ctx)
	})
	return nil
}

// deleteFleet makes a further fleet again and again, and deletes it while its events are fresh.
func (n *noisyFleet) deleteFleet(context.Context) error {
	const lat = 54
	steps := []request{
		put("doomed", []byte("{}")), fences("doomed", lat), post("doomed/reports", reports("doomed-", 0, n.plan.scaled(500), lat, "")),
		{method: http.MethodDelete, path: "doomed"},
	}
	n.add("delete", 1, func(ctx context.Context) (string, string, time.Duration) {
		var a *answer
		for _, step := range steps {
			a = n.do(ctx, step)
			if a.failure() != nil {
				break
			}
		}
		return a.outcome(ctx)
	})
	return nil
}
