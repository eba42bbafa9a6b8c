package client

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// Report is one position of one vehicle. Only ID, Lat and Lon are required.
type Report struct {
	// ID is any text of up to 256 bytes.
	ID       string
	Lat, Lon float64
	// Time is when the vehicle was there. If zero, the report is stamped when it arrives.
	Time time.Time
	// Speed and Heading, if nil, are derived from the previous fix. Set them with new(12.5).
	Speed, Heading *float64
	// TTL is how long the fix holds. Zero means the fleet's.
	TTL time.Duration
	// Attrs holds strings, numbers (json.Number too) and booleans. Keys not sent keep their value; nil removes one.
	Attrs map[string]any
}

// Outcome says what became of some reports.
type Outcome struct {
	Accepted int `json:"accepted"`
	// Stale counts the reports that were no newer than the stored fix, and so were ignored.
	Stale    int `json:"stale"`
	Rejected int `json:"rejected"`
	// Skipped counts a gateway's messages that held no position.
	Skipped int `json:"skipped"`
	// Causes counts all rejections by cause.
	Causes map[string]int `json:"causes"`
	// Errors holds the first 1,000 rejections.
	Errors []Rejection `json:"errors"`
}

// Rejection is a report that was refused.
type Rejection struct {
	// Record is its place in the request, counting from 1.
	Record int    `json:"record"`
	ID     string `json:"id"`
	// Cause is a word for programs, such as "bad_position" or "too_old", and Reason a sentence for people.
	Cause  string `json:"cause"`
	Reason string `json:"reason"`
}

const (
	protobuf = "application/x-protobuf"
	// tryTimeout ends a try on a connection whose other end has vanished without closing it.
	tryTimeout = 2 * time.Minute
)

// Write sends reports in one request, of at most 32 MiB, and returns once they are on disk. Rejected reports are in
// the Outcome and are no error, even if all were rejected.
//
// It tries again for [Options.RetryFor]; reports that an earlier try had applied then count as stale. It does not
// wait for a server that has never answered this Client, so a wrong address fails at once.
func (f *Fleet) Write(ctx context.Context, reports ...Report) (Outcome, error) {
	body := make([]byte, 0, 72*len(reports))
	for i := range reports {
		var err error
		body, err = appendReport(body, &reports[i])
		if err != nil {
			return Outcome{}, fmt.Errorf("report %d: %w", i+1, err)
		}
	}
	return f.Send(ctx, protobuf, body)
}

// Send is Write for reports that are already encoded: as JSON, NDJSON, CSV or a protobuf batch.
func (f *Fleet) Send(ctx context.Context, contentType string, body []byte) (Outcome, error) {
	deadline := time.Now().Add(f.client.retryFor)
	return f.send(ctx, contentType, body, func(*Error) bool {
		return f.client.answered.Load() && time.Now().Before(deadline)
	})
}

func (f *Fleet) send(ctx context.Context, contentType string, body []byte, again func(*Error) bool) (Outcome, error) {
	var outcome Outcome
	if len(body) == 0 {
		return outcome, nil
	}
	err := withRetries(ctx, func() error {
		try, cancel := context.WithTimeout(ctx, tryTimeout)
		defer cancel()
		answer, err := f.client.exchange(try, http.MethodPost, f.path+"/reports", contentType, body)
		switch {
		case err == nil:
			return f.client.decode(answer, &outcome)
		case try.Err() != nil:
			return f.client.unreachable(ctx, err)
		case CodeOf(err) == Invalid && f.client.decode(answer, &outcome) == nil && outcome.Rejected > 0:
			return nil
		}
		return err
	}, again)
	return outcome, err
}
