package events

import (
	"context"
	"errors"
	"sort"
	"strings"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/syncx"
)

const (
	// feedBytes is the memory for the newest events. The fleets that have followers share it equally.
	feedBytes = 16 << 20
	// silenceCheck is how often the feed makes sure that a consumer which delivers nothing has nothing to deliver.
	silenceCheck = 500 * time.Millisecond
)

// feed reads the end of the stream for all of a router's followers, through one consumer, while there are any. It
// reads every fleet's events, so that the sequence numbers show any gap.
type feed struct {
	stream *Stream

	mu sync.Mutex
	// at is how far the stream has been read. It is zero until the feed has started.
	at    cursor
	tails map[string]*tail
	stop  context.CancelFunc
}

// tail has all of a fleet's events after a sequence number, as far as the feed has read.
type tail struct {
	after     uint64
	events    []storedEvent
	bytes     int
	followers int
	changed   syncx.Change
}

// join adds a follower, who must call leave.
func (f *feed) join(fleet string) (t *tail, leave func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.tails) == 0 {
		ctx, stop := context.WithCancel(context.Background())
		f.at, f.tails, f.stop = cursor{}, map[string]*tail{}, stop
		go f.run(ctx)
	}
	if f.tails[fleet] == nil {
		f.tails[fleet] = &tail{after: f.at.after}
		for _, other := range f.tails {
			other.trim(feedBytes / len(f.tails))
		}
	}
	t = f.tails[fleet]
	t.followers++
	return t, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		t.followers--
		if t.followers == 0 {
			delete(f.tails, fleet)
		}
		if len(f.tails) == 0 {
			f.stop()
		}
	}
}

func (t *tail) trim(bytes int) {
	for t.bytes > bytes {
		t.after, t.bytes = t.events[0].seq, t.bytes-t.events[0].bytes
		t.events[0], t.events = storedEvent{}, t.events[1:]
	}
}

// read returns a small page of a tail's events after a cursor, and the next cursor. It fails if the cursor is older
// than the tail.
func (f *feed) read(t *tail, at cursor) (events []storedEvent, next cursor, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.at == (cursor{}) || at.epoch != f.at.epoch || at.after < t.after {
		return nil, at, false
	}
	first := sort.Search(len(t.events), func(i int) bool { return t.events[i].seq > at.after })
	room := smallPageBytes
	for _, e := range t.events[first:] {
		if room <= 0 {
			return events, at, true
		}
		events, at.after, room = append(events, e), e.seq, room-e.bytes
	}
	return events, cursor{at.epoch, max(at.after, f.at.after)}, true
}

func (f *feed) run(ctx context.Context) {
	var at cursor
	for {
		var err error
		if at, err = f.follow(ctx, at); err != nil {
			f.restart(ctx, cursor{}) // followers read pages meanwhile
			at = cursor{}
		}
		if syncx.Sleep(ctx, retryAfter) != nil {
			return
		}
	}
}

// follow reads from a cursor, or else from the stream's end, until its consumer is lost. It fails if it cannot start.
func (f *feed) follow(ctx context.Context, at cursor) (cursor, error) {
	stream, err := f.stream.open(ctx)
	if err != nil {
		return at, err
	}
	starting, cancel := context.WithTimeout(ctx, natsTimeout)
	defer cancel()
	info := stream.CachedInfo()
	resumes := at.isKept(info) && at.after <= info.State.LastSeq
	if !resumes {
		at = cursor{epochOf(info), info.State.LastSeq}
	}
	c, err := f.stream.consume(starting, stream, "", at.after, pullMessages)
	if err != nil {
		return at, err
	}
	defer c.close()
	if !resumes {
		f.restart(ctx, at)
	}
	for overdue := 0; overdue < 2 && ctx.Err() == nil; {
		from := at
		if at, err = f.receive(ctx, c, at); err != nil {
			break
		}
		if at != from {
			overdue = 0
			continue
		}
		// Silence may mean that NATS has forgotten the consumer, or that its replica has stopped.
		if stream, err = f.stream.open(ctx); err != nil || epochOf(stream.CachedInfo()) != at.epoch {
			break
		}
		if stream.CachedInfo().State.LastSeq != at.after {
			overdue++
		}
	}
	return at, nil
}

// receive adds messages to the tails for the length of silenceCheck.
func (f *feed) receive(ctx context.Context, c *consumer, at cursor) (cursor, error) {
	waiting, cancel := context.WithTimeout(ctx, silenceCheck)
	defer cancel()
	for {
		message, seq, err := c.next(waiting)
		switch {
		case errors.Is(err, context.DeadlineExceeded):
			return at, nil
		case err != nil:
			return at, err
		case seq <= at.after:
			continue
		case seq > at.after+1:
			// Messages are gone. Each follower reads a page, which says whether its cursor is now too old.
			f.restart(ctx, cursor{at.epoch, seq - 1})
		}
		at.after = seq
		f.add(ctx, at, message.Subject(), message.Data())
	}
}

// restart empties the tails, and has them begin at a cursor. Like add, it does nothing for a run that has been stopped,
// since another may have begun.
func (f *feed) restart(ctx context.Context, at cursor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if ctx.Err() != nil || at == f.at {
		return
	}
	f.at = at
	for _, t := range f.tails {
		t.after, t.events, t.bytes = at.after, nil, 0
		t.changed.Announce()
	}
}

func (f *feed) add(ctx context.Context, at cursor, subject string, data []byte) {
	fleet, _, _ := strings.Cut(strings.TrimPrefix(subject, subjectPrefix), ".")
	f.mu.Lock()
	defer f.mu.Unlock()
	if ctx.Err() != nil {
		return
	}
	f.at = at
	t := f.tails[fleet]
	if t == nil {
		return
	}
	if e, ok := parseStored(at, data); ok {
		t.events, t.bytes = append(t.events, e), t.bytes+e.bytes
		t.trim(feedBytes / len(f.tails))
		t.changed.Announce()
	}
}
