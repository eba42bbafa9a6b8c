package load

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// producer reads the inputs into chunks, while the last one is being sent.
type producer struct {
	config *Config
	chunks chan<- *chunk
	next   *chunk
	batch  model.Batch
	// spool, if set, takes the reports in place of the chunks.
	spool *spool
	// said keeps a feed's notes from being repeated at every poll.
	said   map[string]bool
	audits []audit
}

func newProducer(config *Config, chunks chan<- *chunk) *producer {
	return &producer{
		config: config, chunks: chunks, next: new(chunk), said: map[string]bool{},
		audits: make([]audit, len(config.Inputs)),
	}
}

func (p *producer) read(ctx context.Context, index int) error {
	in, err := p.config.open(ctx, p.config.Inputs[index])
	if err != nil {
		return err
	}
	defer in.source.Close()
	checks := &p.audits[index]
	if p.config.Poll == 0 {
		defer func() { *checks = audit{} }()
	}
	for {
		err := in.reader.Read(&p.batch)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		checks.observe(p.batch.Reports)
		p.tell(index, in.reader.Notes())
		p.tell(index, checks.warnings(in.reader.SpeedUnit(), err != nil))
		if err != nil {
			return nil
		}
		p.next.fraction = (float64(index) + in.fraction()) / float64(len(p.config.Inputs))
		if err := p.take(ctx, int32(index)); err != nil {
			return err
		}
	}
}

func (p *producer) tell(index int, notes []formats.Note) {
	for _, note := range notes {
		remark := label(p.config.Inputs[index]) + ": " + note.Text
		if note.Warning {
			remark = "warning: " + remark
		}
		if !p.said[remark] {
			p.said[remark] = true
			p.next.remarks = append(p.next.remarks, remark)
		}
	}
}

// take passes on the batch that was just read.
func (p *producer) take(ctx context.Context, input int32) error {
	formats.RejectInvalid(&p.batch)
	p.next.skipped += p.batch.Skipped
	for _, r := range p.batch.Rejected {
		p.next.rejected = append(p.next.rejected, rejection{place{input, r.Record}, r.ID, string(r.Cause), r.Reason})
	}
	for i := range p.batch.Reports {
		r := &p.batch.Reports[i]
		var err error
		if at := (place{input, r.Record}); p.spool != nil {
			err = p.spool.add(r, at)
		} else {
			p.next.lines = formats.AppendReport(p.next.lines, r)
			err = p.added(ctx, at, millisOf(r))
		}
		if err != nil {
			return err
		}
	}
	return p.flush(ctx)
}

// millisOf returns a report's time in Unix milliseconds, or untimed.
func millisOf(r *model.Report) int64 {
	if !r.HasTime {
		return untimed
	}
	return time.Unix(0, r.Time).UnixMilli()
}

// added completes the line that was just appended to the next chunk.
func (p *producer) added(ctx context.Context, at place, millis int64) error {
	p.next.places, p.next.newest = append(p.next.places, at), max(p.next.newest, millis)
	if p.next.isFull() {
		return p.flush(ctx)
	}
	return nil
}

func (p *producer) flush(ctx context.Context) error {
	following := &chunk{fraction: p.next.fraction, lines: make([]byte, 0, len(p.next.lines)*9/8)}
	select {
	case p.chunks <- p.next:
		p.next = following
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
