package client

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"
)

// maxMessage fits the largest snapshot of a watch.
const maxMessage = 128 << 20

// message is a server-sent event.
type message struct {
	name, id string
	data     []byte
}

// errStopped says that the caller has left its loop.
var errStopped = errors.New("stopped")

// listen hands server-sent events to receive. When the stream breaks, it makes the request again, for RetryFor.
// It returns nil only if receive returns errStopped.
func (c *Client) listen(ctx context.Context, request func() (*http.Request, error), receive func(message) error) error {
	var brokeAt time.Time
	err := withRetries(ctx, func() error {
		return c.listenOnce(request, func(m message) error {
			brokeAt = time.Time{}
			return receive(m)
		})
	}, func(e *Error) bool {
		if brokeAt.IsZero() {
			brokeAt = time.Now()
		}
		return time.Since(brokeAt) < c.retryFor && (e.Code != Unreachable || c.answered.Load())
	})
	if errors.Is(err, errStopped) {
		return nil
	}
	return err
}

func (c *Client) listenOnce(newRequest func() (*http.Request, error), receive func(message) error) error {
	request, err := newRequest()
	if err != nil {
		return err
	}
	request.Header.Set("Accept", "text/event-stream")
	body, err := c.download(request)
	if err != nil {
		return err
	}
	defer body.Close()
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxMessage)
	for m := (message{}); lines.Scan(); {
		switch field, value, _ := bytes.Cut(lines.Bytes(), []byte(": ")); string(field) {
		case "event":
			m.name = string(value)
		case "id":
			m.id = string(value)
		case "data":
			m.data = bytes.Clone(value)
		case "":
			var failure struct{ Error *Error }
			if m.name == "error" && json.Unmarshal(m.data, &failure) == nil && failure.Error != nil {
				return failure.Error
			}
			if err := receive(m); err != nil {
				return err
			}
			m = message{}
		}
	}
	err = lines.Err()
	if err == nil {
		err = io.ErrUnexpectedEOF
	}
	return c.unreachable(request.Context(), err)
}

// download returns the body of an answer that is not an error, unread.
func (c *Client) download(request *http.Request) (io.ReadCloser, error) {
	response, err := c.send(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		return response.Body, nil
	}
	defer response.Body.Close()
	answer, _ := io.ReadAll(io.LimitReader(response.Body, 1<<20)) // without it, the status says enough
	return nil, c.refusal(response, answer)
}

// emit yields a value that was decoded without an error.
func emit[T any](yield func(T, error) bool, value T, err error) error {
	if err == nil && !yield(value, nil) {
		return errStopped
	}
	return err
}
