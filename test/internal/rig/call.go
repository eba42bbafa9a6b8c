package rig

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

// callTimeout outlasts every wait within a router, so that only one which is frozen or cut off runs into it.
const callTimeout = 20 * time.Second

// Object is a JSON object.
type Object = map[string]any

// Refusal is an HTTP answer that is not a success.
type Refusal struct {
	Status int
	Body   string
}

func (r *Refusal) Error() string { return fmt.Sprintf("HTTP %d: %s", r.Status, r.Body) }

// IsTransient reports whether a call failed in a way that faults may cause, so that it should be made again.
func IsTransient(err error) bool {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Status == http.StatusServiceUnavailable || refusal.Status == http.StatusTooManyRequests
	}
	_, ok := errors.AsType[*lostError](err)
	return ok
}

type lostError struct{ error }

// Call makes one HTTP request. The body is bytes, or is sent as JSON; the answer, unless nil, is read from JSON.
func (p *Process) Call(ctx context.Context, method, path string, body, answer any) (err error) {
	payload, isBytes := body.([]byte)
	if !isBytes && body != nil {
		if payload, err = json.Marshal(body); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://"+p.host.address(portHTTP)+path, bytes.NewReader(payload))
	if err != nil {
		return err
	}
	response, err := p.cluster.http.Do(request)
	if err != nil {
		return &lostError{err}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return &lostError{err}
	case response.StatusCode >= http.StatusMultipleChoices:
		return &Refusal{response.StatusCode, string(bytes.TrimSpace(text))}
	case answer == nil:
		return nil
	}
	if raw, isBytes := answer.(*[]byte); isBytes {
		*raw = text
		return nil
	}
	return json.Unmarshal(text, answer)
}

// CallWithRetries repeats a Call for as long as its error is transient.
func (p *Process) CallWithRetries(ctx context.Context, method, path string, body, answer any) error {
	for {
		if err := p.Call(ctx, method, path, body, answer); !IsTransient(err) || !Pause(ctx, pollInterval) {
			return err
		}
	}
}

// Pause waits, and reports whether ctx lasted.
func Pause(ctx context.Context, d time.Duration) bool {
	return syncx.Sleep(ctx, d) == nil
}
