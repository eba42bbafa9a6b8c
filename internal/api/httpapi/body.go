package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// keptBodyBytes is the largest buffer worth keeping for the next request.
const keptBodyBytes = 4 << 20

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

var errTooLarge = model.Errorf(model.TooLarge,
	"the body is larger than the limit of 32 MiB, which also holds after gunzip; send it in parts")

// withBody reads the whole body, and passes it to use, which must not keep it.
func (s *server) withBody(c *call, use func(body []byte) error) error {
	switch {
	case c.r.ContentLength == 0:
		return use(nil)
	case c.r.ContentLength > model.MaxBodyBytes:
		return errTooLarge
	}
	// net/http lifts the deadline at the end of the body. Not every ResponseWriter has one.
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Now().Add(peerTimeout))
	source, err := decompress(c.r.Header.Get("Content-Encoding"), http.MaxBytesReader(c.w, c.r.Body, model.MaxBodyBytes))
	if err != nil {
		return readFault(err)
	}
	buffer, meter := buffers.Get().(*bytes.Buffer), meter{server: s, source: source}
	defer func() {
		s.held.Add(-meter.read)
		buffer.Reset()
		if buffer.Cap() <= keptBodyBytes {
			buffers.Put(buffer)
		}
	}()
	if _, err := buffer.ReadFrom(&meter); err != nil {
		return readFault(err)
	}
	return use(buffer.Bytes())
}

// readJSON reads the body as one JSON value. An empty body is an empty object.
func (s *server) readJSON(c *call) (object apijson.Value, err error) {
	err = s.withBody(c, func(body []byte) (err error) {
		if len(bytes.TrimSpace(body)) == 0 {
			body = []byte("{}")
		}
		object, err = apijson.Parse("", body)
		return err
	})
	return object, err
}

func decompress(encoding string, body io.Reader) (io.Reader, error) {
	switch strings.ToLower(encoding) {
	case "", "identity":
		return body, nil
	case "gzip", "x-gzip":
		return gzip.NewReader(body)
	}
	return nil, model.Errorf(model.Invalid, "Content-Encoding %q is not supported; use gzip", apijson.Clip(encoding))
}

func readFault(err error) error {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return errTooLarge
	}
	if model.CodeOf(err) != model.Internal {
		return err
	}
	return model.Errorf(model.Invalid, "the body cannot be read: %v", err)
}

// meter charges a body to the budget as it arrives, so that a slow sender holds no more than it has sent.
type meter struct {
	server *server
	source io.Reader
	read   int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.source.Read(p)
	m.read += int64(n)
	held := m.server.held.Add(int64(n))
	switch {
	case m.read > model.MaxBodyBytes:
		return n, errTooLarge
	case held > m.server.options.BodyBudget:
		return n, model.Errorf(model.Overloaded,
			"the router is at its limit of %d bytes of request bodies (--max-body-memory); try again shortly", m.server.options.BodyBudget)
	}
	return n, err
}
