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
	// DryRun says that Send only prints, so Replay need not wait and ToNow need not sort.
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
	chunks := make(chan *chunk, 1)
	var readErr error
	go func() {
		defer close(chunks)
		readErr = newProducer(&config, chunks).run(ctx)
	}()
	var summary Summary
	for {
		select {
		case <-ctx.Done(): // The producer may be stuck in reading a pipe.
			return summary, ctx.Err()
		case p, ok := <-chunks:
			if !ok {
				return summary, readErr
			}
			if err := config.deliver(ctx, p, &summary); err != nil {
				return summary, err
			}
		}
	}
}

// chunk is the reports of one request, with the notes, rejections and progress that came up while they were read.
type chunk struct {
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
	place             place
	id, cause, reason string
}

// A chunk is full at either of these.
const (
	chunkReports = 5_000
	chunkBytes   = 4 << 20
)

func (p *chunk) isFull() bool { return len(p.places) >= chunkReports || len(p.lines) >= chunkBytes }

func (c *Config) deliver(ctx context.Context, p *chunk, summary *Summary) error {
	for _, remark := range p.remarks {
		if c.Say != nil {
			c.Say(remark)
		}
	}
	summary.Skipped += p.skipped
	for _, r := range p.rejected {
		summary.count(r.cause, 1)
		summary.addExample(r, c.Inputs)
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
	case p.config.Poll > 0:
		return p.poll(ctx)
	case p.config.ToNow || p.config.Replay > 0:
		return p.retime(ctx)
	}
	return p.readAll(ctx)
}

func (p *producer) readAll(ctx context.Context) error {
	var failures []error
	for i, name := range p.config.Inputs {
		if err := p.read(ctx, i); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", label(name), err))
		}
	}
	return errors.Join(append(failures, p.flush(ctx))...)
}

// poll fails if the first reading does, which is likely a wrong address or key, and outlasts any later failure.
func (p *producer) poll(ctx context.Context) error {
	ticker := time.NewTicker(p.config.Poll)
	defer ticker.Stop()
	for first := true; ; first = false {
		round, cancel := context.WithTimeout(ctx, pollTimeout)
		err := p.readAll(round)
		cancel()
		if err != nil && (first || ctx.Err() != nil) {
			return err
		}
		if err != nil {
			p.next.remarks = append(p.next.remarks, fmt.Sprintf("warning: %v; trying again in %v", err, p.config.Poll))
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
