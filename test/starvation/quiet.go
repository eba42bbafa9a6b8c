package main

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// quietTimeout is how long the quiet fleet waits for one call. A call that fails counts as having taken this long.
const quietTimeout = 10 * time.Second

// The quiet fleet's calls.
const (
	httpWrite = "HTTP write"
	natsWrite = "NATS write"
	read      = "read"
)

// latencies sums up one kind of call.
type latencies struct {
	Calls, Failures int
	P50, P99, Max   time.Duration
	FirstFailure    string
}

type quietFleet struct {
	caller *caller
	serial atomic.Int64
}

func prepareQuiet(ctx context.Context, p plan) (func(time.Duration) any, error) {
	c, err := newCaller(p)
	if err != nil {
		return nil, err
	}
	q := &quietFleet{caller: c}
	// All its vehicles exist beforehand, since a first report takes more commits than later ones.
	var all []byte
	for group := range quietGroups {
		all = slices.Concat(all, quietBatch("http", group, 0), quietBatch("nats", group, 0))
	}
	return q.work, c.insist(ctx, post("quiet/reports", all))
}

// quietGroups is how many batches of vehicles take turns. No batch comes round again within quietTimeout.
const quietGroups = 500

// quietBatch is ten reports next to the noisy fleet's crowd, so that the two fleets share a shard.
func quietBatch(way string, group int, serial int64) (body []byte) {
	for i := range 10 {
		body = fmt.Appendf(body, `{"id":"%s-%d-%d","lat":%v,"lon":%v,"attrs":{"serial":"s%d"}}`+"\n",
			way, group, i, crowdLat+0.001, crowdLon, serial)
	}
	return body
}

func (q *quietFleet) work(d time.Duration) any {
	var byHTTP, byNATS, reads latencies
	var all sync.WaitGroup
	all.Go(func() { byHTTP = repeat(d, 20*time.Millisecond, q.writeByHTTP) })
	all.Go(func() { byNATS = repeat(d, 47*time.Millisecond, q.writeByNATS) })
	all.Go(func() { reads = repeat(d, 53*time.Millisecond, q.read) })
	all.Wait()
	return map[string]latencies{httpWrite: byHTTP, natsWrite: byNATS, read: reads}
}

func (q *quietFleet) writeByHTTP(ctx context.Context, n int) error {
	a := q.caller.do(ctx, post("quiet/reports", quietBatch("http", n%quietGroups, q.serial.Add(1))))
	if a.status == http.StatusOK && bytes.Contains(a.tail, []byte(`"errors":[{`)) {
		return fmt.Errorf("reports were rejected: %s", a.tail)
	}
	return a.failure()
}

// writeByNATS returns once a read shows the batch's last report.
func (q *quietFleet) writeByNATS(ctx context.Context, n int) error {
	began, serial := time.Now(), q.serial.Add(1)
	if _, err := q.caller.js.Publish(ctx, "reckon.reports.quiet", quietBatch("nats", n%quietGroups, serial)); err != nil {
		return err
	}
	for rig.Pause(ctx, max(time.Millisecond, time.Since(began)/10)) {
		a := q.caller.do(ctx, get(fmt.Sprintf("quiet/vehicles/nats-%d-9", n%quietGroups)))
		if bytes.Contains(a.tail, fmt.Appendf(nil, `"s%d"`, serial)) {
			return nil
		}
	}
	return fmt.Errorf("the report did not show within %v", quietTimeout)
}

func (q *quietFleet) read(ctx context.Context, _ int) error {
	return q.caller.do(ctx, get("quiet/vehicles?limit=10")).failure()
}

// repeat begins calls on a fixed schedule, and times each from when it was due, so a stall counts for every call that
// it delays.
func repeat(d, every time.Duration, call func(ctx context.Context, n int) error) (l latencies) {
	times, errs := make([]time.Duration, d/every), make([]error, d/every)
	var calls sync.WaitGroup
	began := time.Now()
	for n := range times {
		due := began.Add(time.Duration(n) * every)
		time.Sleep(time.Until(due))
		calls.Go(func() {
			ctx, cancel := context.WithDeadline(context.Background(), due.Add(quietTimeout))
			defer cancel()
			errs[n] = call(ctx, n)
			times[n] = time.Since(due)
		})
	}
	calls.Wait()
	for n, err := range slices.Backward(errs) {
		if err != nil {
			l.Failures++
			l.FirstFailure, times[n] = err.Error(), quietTimeout
		}
	}
	slices.Sort(times)
	l.Calls, l.P50, l.P99, l.Max = len(times), times[len(times)/2], times[len(times)*99/100], times[len(times)-1]
	return l
}
