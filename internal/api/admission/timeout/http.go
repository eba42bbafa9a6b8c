package timeout

import (
	"errors"
	"io"
	"net/http"
	"os"
	"time"
)

// Writer keeps every deadline of a request within the limit. A handler that sends or takes a stream renews them as it
// goes.
type Writer struct {
	http.ResponseWriter
	limit time.Duration
}

// StartHTTP begins to time a request.
func (c Client) StartHTTP(w http.ResponseWriter, r *http.Request) *Writer {
	timed := &Writer{w, c.Limit}
	// A deadline for reading, left on a request without a body, would end its context.
	if r.ContentLength != 0 {
		_ = timed.SetReadDeadline(time.Now().Add(c.Limit)) // both protocols have deadlines
	}
	return timed
}

// Unwrap is for http.ResponseController.
func (w *Writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// SetReadDeadline is for http.ResponseController.
func (w *Writer) SetReadDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetReadDeadline(w.soonest(t))
}

// SetWriteDeadline is for http.ResponseController.
func (w *Writer) SetWriteDeadline(t time.Time) error {
	return http.NewResponseController(w.ResponseWriter).SetWriteDeadline(w.soonest(t))
}

func (w *Writer) soonest(t time.Time) time.Time {
	if limit := time.Now().Add(w.limit); t.After(limit) {
		return limit
	}
	return t
}

// Body returns a request's body whose error names the limit, when a slow sender meets it.
func (c Client) Body(body io.ReadCloser) io.ReadCloser { return &timedBody{body, c} }

type timedBody struct {
	io.ReadCloser
	client Client
}

func (b *timedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = b.client.exceeded()
	}
	return n, err
}
