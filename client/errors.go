package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/internal/retry"
)

// Code classifies an [Error].
type Code string

// The codes. After Overloaded, Unavailable and Unreachable it is safe and worthwhile to try again.
const (
	Invalid         Code = "invalid"
	Unauthenticated Code = "unauthenticated"
	Forbidden       Code = "forbidden"
	NotFound        Code = "not_found"
	TooLarge        Code = "too_large"
	Overloaded      Code = "overloaded"
	Internal        Code = "internal"
	Unavailable     Code = "unavailable"
	// Unreachable says that no answer came.
	Unreachable Code = "unreachable"
)

// Error is a request that failed, with a message meant for people.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`

	retryAfter time.Duration
	cause      error
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the network's error, if the code is Unreachable.
func (e *Error) Unwrap() error { return e.cause }

// CodeOf returns the code of the [Error] that err wraps, or "".
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return ""
}

func (c *Client) unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	return &Error{Code: Unreachable, Message: fmt.Sprintf("no answer from %s: %v", c.base, err), cause: err}
}

// refusal reads the error in an answer, which may come from a proxy and not from Reckon.
func (c *Client) refusal(response *http.Response, answer []byte) error {
	var body struct{ Error Error }
	if json.Unmarshal(answer, &body) != nil || body.Error.Code == "" {
		body.Error = Error{Code: codeOfStatus(response.StatusCode), Message: c.base + " answered " + response.Status}
	}
	if seconds, err := strconv.Atoi(response.Header.Get("Retry-After")); err == nil {
		body.Error.retryAfter = time.Duration(min(seconds, 60)) * time.Second
	}
	return &body.Error
}

// codeOfStatus leaves 404 as Internal: from anything but Reckon it does not mean that a vehicle is unknown.
func codeOfStatus(status int) Code {
	switch status {
	case http.StatusUnauthorized:
		return Unauthenticated
	case http.StatusForbidden:
		return Forbidden
	case http.StatusRequestEntityTooLarge:
		return TooLarge
	case http.StatusTooManyRequests:
		return Overloaded
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return Unavailable
	}
	return Internal
}

var backoff = retry.Backoff{First: 50 * time.Millisecond, Max: 2 * time.Second}

// withRetries calls try until it succeeds, fails for good, or again says to stop.
func withRetries(ctx context.Context, try func() error, again func(*Error) bool) error {
	for attempt := 0; ; attempt++ {
		err := try()
		e, ok := errors.AsType[*Error](err)
		if !ok || !retry.Transient(e.Code) || !again(e) {
			return err
		}
		pause := backoff.Pause(attempt)
		select {
		case <-time.After(max(e.retryAfter, pause/2+rand.N(pause/2))):
		case <-ctx.Done():
			return fmt.Errorf("%w while trying again after: %w", ctx.Err(), err)
		}
	}
}
