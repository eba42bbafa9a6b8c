package client_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// behindProxy returns a fleet of the real cluster, behind a proxy that answers the nth request with the status that
// fail returns. It passes the request on for 0, and drops the connection for -1.
func behindProxy(t *testing.T, options client.Options, fail func(n int64) int) *client.Fleet {
	api := httpapi.New(apitest.Shared().Server, httpapi.Options{})
	var requests atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch status := fail(requests.Add(1)); status {
		case 0:
			api.ServeHTTP(w, r)
		case -1:
			panic(http.ErrAbortHandler)
		default:
			w.WriteHeader(status)
		}
	}))
	t.Cleanup(proxy.Close)
	return connect(t, proxy.URL, options).Fleet(apitest.FleetName())
}

func TestWriteTriesAgainForAsLongAsItIsTold(t *testing.T) {
	twice := func(n int64) int { return map[int64]int{1: http.StatusServiceUnavailable, 2: -1}[n] }
	report := client.Report{ID: "a", Lat: 50}
	if outcome, err := behindProxy(t, client.Options{}, twice).Write(t.Context(), report); outcome.Accepted != 1 {
		t.Errorf("got %+v, %v", outcome, err)
	}
	_, err := behindProxy(t, client.Options{RetryFor: -1}, twice).Write(t.Context(), report)
	if client.CodeOf(err) != client.Unavailable {
		t.Errorf("got %v", err)
	}
}

func TestWriterKeepsOrderThroughFailures(t *testing.T) {
	fleet := behindProxy(t, client.Options{}, func(n int64) int {
		return [...]int{0, -1, 0, http.StatusTooManyRequests, 0, http.StatusBadGateway}[n%6]
	})
	var accepted, retries int
	writer := fleet.NewWriter(client.WriterOptions{
		MaxBatch:  50,
		OnOutcome: func(outcome client.Outcome) { accepted += outcome.Accepted },
		OnRetry:   func(error) { retries++ },
	})
	start := time.Now().Add(-time.Minute)
	var senders sync.WaitGroup
	for vehicle := range 4 {
		senders.Go(func() {
			for i := range 100 {
				report := client.Report{ID: fmt.Sprint(vehicle), Lat: 50, Time: start.Add(time.Duration(i) * time.Millisecond)}
				if err := writer.Add(t.Context(), report); err != nil {
					t.Error(err)
				}
			}
		})
	}
	senders.Wait()
	// A report that was overtaken would be stale.
	if err := writer.Close(t.Context()); err != nil || accepted != 400 || retries < 4 {
		t.Errorf("%d were accepted, after %d retries: %v", accepted, retries, err)
	}
	if err := writer.Add(t.Context(), client.Report{}); !errors.Is(err, client.ErrClosed) {
		t.Errorf("after Close: got %v", err)
	}
}

func TestWriterIsBoundedAndSaysWhatItGaveUp(t *testing.T) {
	writer := behindProxy(t, client.Options{}, func(int64) int { return http.StatusServiceUnavailable }).
		NewWriter(client.WriterOptions{MaxBatch: 1})
	for range 2 { // one in flight, and one waiting
		if err := writer.Add(t.Context(), client.Report{ID: "a", Lat: 50}); err != nil {
			t.Fatal(err)
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := writer.Add(ended, client.Report{ID: "a", Lat: 50}); !errors.Is(err, context.Canceled) {
		t.Errorf("a third report: got %v", err)
	}
	if err := writer.Close(ended); !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "2 reports") {
		t.Errorf("Close: got %v", err)
	}
}

func TestWriterStopsAtAnErrorThatWillNotPass(t *testing.T) {
	writer := behindProxy(t, client.Options{}, func(int64) int { return http.StatusUnauthorized }).
		NewWriter(client.WriterOptions{})
	ctx, report := t.Context(), client.Report{ID: "a", Lat: 50}
	if err := writer.Add(ctx, report); err != nil {
		t.Fatal(err)
	}
	for i, err := range []error{writer.Flush(ctx), writer.Add(ctx, report), writer.Close(ctx)} {
		if client.CodeOf(err) != client.Unauthenticated {
			t.Errorf("call %d: got %v", i, err)
		}
	}
}
