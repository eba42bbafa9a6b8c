package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// caller makes a client's requests.
type caller struct {
	plan plan
	http *http.Client
	js   jetstream.JetStream
}

func newCaller(p plan) (*caller, error) {
	conn, err := nats.Connect("nats://"+p.NATS, nats.MaxReconnects(-1))
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(conn)
	return &caller{p, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 2_000}}, js}, err
}

// request is an HTTP request whose path is below /v1/fleets.
type request struct {
	method, path string
	body         []byte
	header       http.Header
}

func get(path string) request { return request{method: http.MethodGet, path: path} }
func post(path string, body []byte) request {
	return request{method: http.MethodPost, path: path, body: body}
}
func put(path string, body []byte) request {
	return request{method: http.MethodPut, path: path, body: body}
}

// answer is what is kept of a response: its size and its end.
type answer struct {
	status     int // 0 if none came
	retryAfter time.Duration
	size       int
	tail       []byte
	err        error
}

const tailBytes = 512

func (a *answer) Write(piece []byte) (int, error) {
	a.size += len(piece)
	a.tail = append(a.tail, piece[max(0, len(piece)-tailBytes):]...)
	a.tail = a.tail[:copy(a.tail, a.tail[max(0, len(a.tail)-tailBytes):])]
	return len(piece), nil
}

func (a *answer) failure() error {
	if a.err == nil && a.status >= http.StatusMultipleChoices {
		return fmt.Errorf("HTTP %d: %s", a.status, bytes.TrimSpace(a.tail))
	}
	return a.err
}

func (c *caller) do(ctx context.Context, r request) *answer {
	out, err := http.NewRequestWithContext(ctx, r.method, c.plan.HTTP+"/v1/fleets/"+r.path, bytes.NewReader(r.body))
	if err != nil {
		return &answer{err: err}
	}
	if r.header != nil {
		out.Header = r.header
	}
	response, err := c.http.Do(out)
	if err != nil {
		return &answer{err: err}
	}
	defer response.Body.Close()
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After")) // without the header, 0
	a := &answer{status: response.StatusCode, retryAfter: time.Duration(seconds) * time.Second}
	_, a.err = io.Copy(a, response.Body)
	return a
}

// insist repeats a request for as long as the router says to.
func (c *caller) insist(ctx context.Context, r request) error {
	for {
		a := c.do(ctx, r)
		isBusy := a.status == http.StatusTooManyRequests || a.status == http.StatusServiceUnavailable
		if !isBusy || !rig.Pause(ctx, max(a.retryAfter, 100*time.Millisecond)) {
			if err := a.failure(); err != nil {
				return fmt.Errorf("%s %s: %w", r.method, r.path, err)
			}
			return nil
		}
	}
}
