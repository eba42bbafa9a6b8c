package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/reckon-fleet/reckon/client"
)

// Config describes a load.
type Config struct {
	// Inputs are files, URLs and Stdin.
	Inputs []string
	Stdin  io.Reader
	// Header goes with each request for a URL.
	Header http.Header
	// Params holds the options that formats.Source lists.
	Params url.Values

	// At most one of these is set. ToNow shifts the times so that the recording ends now. Replay plays it from now,
	// so many times faster than it was. Poll reads the inputs again at that interval, until the context ends.
	ToNow  bool
	Replay float64
	Poll   time.Duration

	// Send delivers reports as NDJSON, and is never called twice at once.
	Send func(ctx context.Context, lines []byte) (client.Outcome, error)
	// DryRun says that Send is no cluster, so that a replay need not wait and a shift need not sort.
	DryRun bool

	// Say and Progress, which may be nil, are called by the goroutine that called Run.
	Say      func(line string)
	Progress func(done *Summary, fraction float64)
}

// Run loads the inputs. One that fails does not stop the others, but a failure to send does.
// The summary counts what was done, whatever the error.
func Run(ctx context.Context, config Config) (Summary, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	parcels := make(chan *parcel, 1)
	var readErr error
	go func() {
		defer close(parcels)
		readErr = newProducer(&config, parcels).run(ctx)
	}()
	var summary Summary
	for {
		select {
		case <-ctx.Done(): // The producer may be stuck in reading a pipe.
			return summary, ctx.Err()
		case p, ok := <-parcels:
			if !ok {
				return summary, readErr
			}
			if err := config.deliver(ctx, p, &summary); err != nil {
				return summary, err
			}
		}
	}
}

// parcel is one request's reports, and what else there is to tell at that point.
type parcel struct {
	lines  []byte
	places []place // one for each line

	remarks  []string
	rejected []rejection
	skipped  int
	// newest is the latest time among the lines, in Unix milliseconds.
	newest   int64
	fraction float64
}

// place is where a record is in the inputs.
type place struct{ input, record int32 }

type rejection struct {
	place
	id, cause, reason string
}

// A parcel is full at either of these.
const (
	parcelReports = 5_000
	parcelBytes   = 4 << 20
)

func (p *parcel) isFull() bool { return len(p.places) >= parcelReports || len(p.lines) >= parcelBytes }

func (c *Config) deliver(ctx context.Context, p *parcel, summary *Summary) error {
	for _, remark := range p.remarks {
		if c.Say != nil {
			c.Say(remark)
		}
	}
	summary.Skipped += p.skipped
	for _, r := range p.rejected {
		summary.count(r.cause, 1)
		summary.illustrate(r, c.Inputs)
	}
	if len(p.lines) > 0 {
		outcome, err := c.Send(ctx, p.lines)
		if err != nil {
			return err
		}
		summary.add(outcome, p, c.Inputs)
	}
	if c.Progress != nil {
		c.Progress(summary, p.fraction)
	}
	return nil
}

// pollTimeout bounds one reading of a feed.
const pollTimeout = time.Minute

func (p *producer) run(ctx context.Context) error {
	switch {
	case p.Poll > 0:
		return p.poll(ctx)
	case p.ToNow || p.Replay > 0:
		return p.retime(ctx)
	}
	return p.readAll(ctx)
}

func (p *producer) readAll(ctx context.Context) error {
	var failures []error
	for i, name := range p.Inputs {
		if err := p.read(ctx, i); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", label(name), err))
		}
	}
	return errors.Join(append(failures, p.flush(ctx))...)
}

// poll fails if the first reading does, which is likely a wrong address or key, and outlasts any later failure.
func (p *producer) poll(ctx context.Context) error {
	ticker := time.NewTicker(p.Poll)
	defer ticker.Stop()
	for first := true; ; first = false {
		round, cancel := context.WithTimeout(ctx, pollTimeout)
		err := p.readAll(round)
		cancel()
		if err != nil && (first || ctx.Err() != nil) {
			return err
		}
		if err != nil {
			p.next.remarks = append(p.next.remarks, fmt.Sprintf("warning: %v; trying again in %v", err, p.Poll))
			if err := p.flush(ctx); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}
