package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// noisyPause is the least time between the end of one request of a sender and its next.
const noisyPause = time.Second

// outcome is what became of a request. Detail is an example of the router's words.
type outcome struct {
	Request, Result, Detail string
	Count                   int
}

// attempt makes one request, and says how long the router asked to wait afterwards.
type attempt func(ctx context.Context) (result, detail string, wait time.Duration)

// sender repeats an attempt.
type sender struct {
	name    string
	attempt attempt
}

type noisyFleet struct {
	*caller
	senders []sender
}

func prepareNoisy(ctx context.Context, p plan) (func(time.Duration) any, error) {
	c, err := newCaller(p)
	if err != nil {
		return nil, err
	}
	n := &noisyFleet{caller: c}
	// The default ttl could end before a long run does.
	if err := n.insist(ctx, put("noisy", []byte(`{"ttl":"1h"}`))); err != nil {
		return nil, err
	}
	if err := n.loadCrowd(ctx); err != nil {
		return nil, err
	}
	for _, k := range kinds {
		if slices.Contains(p.Kinds, k.name) {
			if err := k.prepare(n, ctx); err != nil {
				return nil, fmt.Errorf("%s: %w", k.name, err)
			}
		}
	}
	return n.work, nil
}

// add adds so many senders, at full scale.
func (n *noisyFleet) add(name string, count int, a attempt) {
	for range n.plan.scaled(count) {
		n.senders = append(n.senders, sender{name, a})
	}
}

func (n *noisyFleet) work(d time.Duration) any {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	var mu sync.Mutex
	var outcomes []outcome
	record := func(name, result, detail string) {
		mu.Lock()
		defer mu.Unlock()
		i := slices.IndexFunc(outcomes, func(o outcome) bool { return o.Request == name && o.Result == result })
		if i < 0 {
			i, outcomes = len(outcomes), append(outcomes, outcome{Request: name, Result: result, Detail: detail})
		}
		outcomes[i].Count++
	}
	var senders sync.WaitGroup
	for _, s := range n.senders {
		senders.Go(func() {
			for {
				result, detail, wait := s.attempt(ctx)
				record(s.name, result, detail)
				if !rig.Pause(ctx, max(wait, noisyPause)) {
					return
				}
			}
		})
	}
	senders.Wait()
	slices.SortFunc(outcomes, func(a, b outcome) int { return cmp.Or(cmp.Compare(a.Request, b.Request), b.Count-a.Count) })
	return outcomes
}

const unanswered = "unanswered at the end"

// isOver also holds in the moment between a context's deadline and its end.
func isOver(ctx context.Context) bool {
	deadline, _ := ctx.Deadline()
	return !time.Now().Before(deadline)
}

var errorMessage = regexp.MustCompile(`"(?:message|reason)":"((?:[^"\\]|\\.)*)`)

func (a *answer) message() string {
	if found := errorMessage.FindSubmatch(a.tail); found != nil {
		return string(found[1])
	}
	return ""
}

func (a *answer) outcome(ctx context.Context) (result, detail string, wait time.Duration) {
	switch {
	case a.err != nil && isOver(ctx):
		return unanswered, "", 0
	case a.err != nil:
		return "connection failed", a.err.Error(), 0
	}
	return fmt.Sprint("HTTP ", a.status), a.message(), a.retryAfter
}

// sending is the attempt that makes a request and discards the answer.
func (n *noisyFleet) sending(r request) attempt {
	return func(ctx context.Context) (string, string, time.Duration) { return n.do(ctx, r).outcome(ctx) }
}

// following is the attempt that reads a stream for as long as it lasts.
func (n *noisyFleet) following(r request) attempt {
	return func(ctx context.Context) (string, string, time.Duration) {
		a := n.do(ctx, r)
		switch {
		case a.status != http.StatusOK:
			return a.outcome(ctx)
		case !isOver(ctx):
			return "ended early", cmp.Or(a.message(), fmt.Sprint(a.err)), 0
		case a.size <= tailBytes && !bytes.Contains(a.tail, []byte("data:")):
			return "open but silent", "", 0
		}
		return "open to the end", "", 0
	}
}
