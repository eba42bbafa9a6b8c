package load

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/timetext"
)

// replayTick is the shortest wait between two requests of a replay.
const replayTick = 50 * time.Millisecond

// retime reads everything before it sends anything, since it must know when the recording starts and ends.
func (p *producer) retime(ctx context.Context) error {
	var err error
	p.spool, err = newSpool(p.config.Replay > 0 || !p.config.DryRun, runBytes)
	if err != nil {
		return err
	}
	defer p.spool.close()
	readErr := p.readAll(ctx)
	if p.spool.count == 0 || ctx.Err() != nil {
		return readErr
	}
	if p.spool.first > p.spool.last && p.config.Replay > 0 {
		return errors.Join(readErr, errors.New("the recording has no times, so it cannot be replayed"))
	}
	return errors.Join(readErr, p.play(ctx, p.schedule(time.Now().UnixMilli())))
}

// schedule returns the mapping from recorded times to the times that are sent, and tells the user of it.
func (p *producer) schedule(now int64) func(millis int64) int64 {
	first, last := p.spool.first, p.spool.end()
	if first > last {
		return nil
	}
	remark := fmt.Sprintf("the recording runs from %s to %s; ", timetext.AppendTime(nil, first), timetext.AppendTime(nil, last))
	if p.config.Replay == 0 {
		p.next.remarks = append(p.next.remarks, remark+"it is shifted to end now")
		return func(millis int64) int64 { return millis + now - last }
	}
	scaled := func(millis int64) int64 { return int64(math.Round(float64(millis-first) / p.config.Replay)) }
	takes := (time.Duration(min(scaled(last), math.MaxInt64/1_000_000)) * time.Millisecond).Round(time.Second)
	p.next.remarks = append(p.next.remarks, fmt.Sprintf("%splaying it takes %v", remark, takes))
	return func(millis int64) int64 { return now + scaled(millis) }
}

func (p *producer) play(ctx context.Context, retimed func(int64) int64) error {
	sent, due := 0, time.Now().UnixMilli()
	for e, err := range p.spool.entries() {
		if err != nil {
			return err
		}
		millis := e.millis
		if millis != untimed {
			millis = retimed(millis)
		}
		// A stray time from far ahead is not waited for. The cluster will reject it.
		if p.config.Replay > 0 && !p.config.DryRun && millis > due && e.millis <= p.spool.end() {
			due, err = p.waitUntil(ctx, millis)
			if err != nil {
				return err
			}
		}
		sent++
		p.next.lines, p.next.fraction = appendWithTime(p.next.lines, e.line, millis), float64(sent)/float64(p.spool.count)
		if err := p.added(ctx, e.place, millis); err != nil {
			return err
		}
	}
	return p.flush(ctx)
}

// waitUntil sends what is due, waits, and returns the present.
func (p *producer) waitUntil(ctx context.Context, millis int64) (now int64, err error) {
	if wait := time.Until(time.UnixMilli(millis)); wait > 0 {
		if err := p.flush(ctx); err != nil {
			return 0, err
		}
		select {
		case <-ctx.Done():
			return 0, ctx.Err()
		case <-time.After(max(wait, replayTick)):
		}
	}
	return time.Now().UnixMilli(), nil
}

// appendWithTime adds a time to a line of JSON that has none.
func appendWithTime(dst, line []byte, millis int64) []byte {
	if millis == untimed {
		return append(dst, line...)
	}
	dst = append(append(dst, line[:len(line)-len("}\n")]...), `,"time":"`...)
	return append(timetext.AppendTime(dst, millis), "\"}\n"...)
}
