package httpapi

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// peerTimeout is how long a peer may take to send a body, or to receive one piece of an answer.
const peerTimeout = 2 * time.Minute

// call is a request and its answer.
type call struct {
	r        *http.Request
	w        http.ResponseWriter
	format   apijson.Format // as asked for in the URL
	status   int
	answered bool
	claim    resources.Claim
	// paced says that each piece of the answer waits for a turn on a processor.
	paced bool
	// slow is set while an answer that counts against the budget is being sent.
	slow *resources.Watchdog
}

func (c *call) release() {
	c.slow.Stop()
	c.claim.Release()
}

// hold keeps the memory of an answer until it has been sent. The answer must then be written to c.output, and nothing else
// be waited for.
func (c *call) hold(answer any) error {
	c.claim.ReleaseRequest()
	if err := c.claim.Hold(resources.SizeOf(answer)); err != nil || !c.claim.HasAnswer() {
		return err
	}
	c.watchAnswer()
	c.paced = c.claim.HasLargeAnswer()
	return nil
}

func (c *call) watchAnswer() {
	c.slow = c.claim.WatchAnswer(func() { _ = http.NewResponseController(c.w).SetWriteDeadline(time.Now()) })
}

func (c *call) fleet() string { return c.r.PathValue("fleet") }

// params returns the URL's parameters. Unlike URL.Query, it does not drop those it cannot read.
func (c *call) params() (url.Values, error) {
	if c.r.URL.RawQuery == "" {
		return nil, nil
	}
	params, err := url.ParseQuery(c.r.URL.RawQuery)
	if err != nil {
		return nil, model.Errorf(model.Invalid, "the URL's parameters cannot be read: %v; write %% as %%25 and ; as %%3B", err)
	}
	return params, nil
}

// readParams reads the URL's parameters, and returns them.
func readParams[T any](c *call, fields apijson.Fields[T], into *T) (url.Values, error) {
	params, err := c.params()
	if err != nil {
		return nil, err
	}
	return params, fields.ReadParams(params, into)
}

// noParams refuses any parameter, so that none is silently ignored.
func (c *call) noParams() error {
	_, err := readParams[struct{}](c, nil, nil)
	return err
}

// output returns where to write an answer of this type.
func (c *call) output(contentType string) apijson.Output {
	return func(piece []byte, last bool) error {
		c.claim.Rest()
		if c.paced || contentType == eventStreamType && len(piece) > smallEventBytes {
			waited, err := c.claim.Pace(c.r.Context(), int64(len(piece)))
			if err != nil {
				return err
			}
			if waited {
				c.slow.Extend() // That was not the client's time.
			}
		}
		// Not every ResponseWriter has deadlines.
		_ = http.NewResponseController(c.w).SetWriteDeadline(time.Now().Add(peerTimeout))
		if c.slow.HasFired() {
			panic(http.ErrAbortHandler) // The deadline that cut the client off has just been renewed.
		}
		if !c.answered {
			c.answered = true
			header := c.w.Header()
			header.Set("Content-Type", contentType)
			header.Set("Cache-Control", "no-store")
			if last {
				header.Set("Content-Length", strconv.Itoa(len(piece)))
			}
			c.w.WriteHeader(c.status)
		}
		_, err := c.w.Write(piece)
		if err == nil && c.paced && !last {
			err = c.claim.Work(c.r.Context())
		}
		return err
	}
}

func (c *call) outputJSON() apijson.Output { return c.output(apijson.JSON.ContentType()) }

// reply answers with a small message, unless there is an error.
func (c *call) reply(message proto.Message, err error) error {
	if err != nil {
		return err
	}
	return apijson.Message(c.outputJSON(), message)
}

func (s *server) refuse(c *call, err error) {
	if model.CodeOf(err) == model.Internal && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)) {
		err = model.Errorf(model.Unavailable, "the request was cut short: %v", err)
	}
	c.status = apijson.Status(err)
	switch c.status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		c.w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusInternalServerError:
		s.options.Logger.Error("HTTP call failed", "method", c.r.Method, "path", c.r.URL.EscapedPath(), "error", err)
	}
	_ = apijson.Error(c.outputJSON(), err) // the peer has gone, and there is nobody else to tell
}
