package rpc

import "context"

// jobKey finds, in the context of a call that came over a link, its job.
type jobKey struct{}

// WillBeSlow says that a call is about to wait or to work for long, so that the other calls of its link go on at once.
func WillBeSlow(ctx context.Context) {
	if j, ok := ctx.Value(jobKey{}).(*job); ok {
		j.leaveReader()
	}
}

// leaveReader has another goroutine read the link, if the reader is in one of the job's calls.
func (j *job) leaveReader() {
	if s := j.server; s.inline.CompareAndSwap(j, nil) {
		s.out.FlushSoon()
		go s.read()
		j.startRest(true)
	}
}

// HoldUntilSent is for a call that is about to respond. It has release called once the response has left the process or
// been dropped. It does nothing, and reports false, unless the call came over a link.
func HoldUntilSent(ctx context.Context, release func()) bool {
	j, ok := ctx.Value(jobKey{}).(*job)
	if ok {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.held = append(j.held, release)
	}
	return ok
}

func (j *job) takeHeld() (release func()) {
	held := j.held
	if held == nil {
		return func() {}
	}
	j.held = nil
	return func() {
		for _, release := range held {
			release()
		}
	}
}
