package httpapi

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// withBody reads the whole body, and passes it to use, which must not keep it.
func (s *server) withBody(c *call, use func(body []byte) error) error {
	switch {
	case c.r.ContentLength == 0:
		return use(nil)
	case c.r.ContentLength > model.MaxBodyBytes:
		return resources.ErrTooLarge
	}
	// net/http lifts the deadline at the end of the body. Not every ResponseWriter has one.
	_ = http.NewResponseController(c.w).SetReadDeadline(time.Now().Add(peerTimeout))
	source, err := decompress(c.r.Header.Get("Content-Encoding"), http.MaxBytesReader(c.w, c.r.Body, model.MaxBodyBytes))
	if err != nil {
		return readFault(err)
	}
	size := int(c.r.ContentLength)
	if c.r.Header.Get("Content-Encoding") != "" {
		size = -1
	}
	body := resources.NewBody(size)
	defer body.Recycle()
	defer c.claim.ReleaseBody()
	cutOff := func() { _ = http.NewResponseController(c.w).SetReadDeadline(time.Now()) }
	if err := c.claim.ReadBody(c.r.Context(), body, source, size, cutOff); err != nil {
		return readFault(err)
	}
	return use(body.Bytes)
}

// readJSON reads the body as one JSON value, and passes it to read. An empty body is an empty object.
func (s *server) readJSON(c *call, read func(object apijson.Value, meter func(int64) error) error) error {
	return s.withBody(c, func(body []byte) error {
		if len(bytes.TrimSpace(body)) == 0 {
			body = []byte("{}")
		}
		// Each element of a list follows a comma. More than the limit are refused before they have all been read.
		cost := int64(2*len(body) + min(bytes.Count(body, []byte(","))/2, model.MaxElements)*resources.ElementCost)
		return c.claim.Decode(c.r.Context(), cost, func(meter func(int64) error) error {
			if err := meter(cost); err != nil {
				return err
			}
			object, err := apijson.Parse("", body)
			if err != nil {
				return err
			}
			return read(object, meter)
		})
	})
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
		return resources.ErrTooLarge
	}
	if model.CodeOf(err) != model.Internal {
		return err
	}
	return model.Errorf(model.Invalid, "the body cannot be read: %v", err)
}
