package frames

import (
	"math"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// stallTimeout is about how long the other end may take nothing before the connection is closed.
	stallTimeout = 30 * time.Second
	// writeSize is how much a write is filled with the frames of large messages. It is what a small one may wait for.
	writeSize = 256 << 10
)

// A Writer sends messages. The zero Writer queues them until Attach. If a write fails it closes the connection, which
// the connection's reader then reports, and drops all messages.
type Writer struct {
	mu        sync.Mutex
	conn      net.Conn
	queued    []byte // frames for the next write
	transfers []*transfer
	numbered  uint32 // the last transfer
	writing   bool
	failed    bool

	// These belong to whoever has set writing.
	spare    []byte
	extended time.Time // when the write deadline was last set
}

// A transfer is a message of several frames.
type transfer struct {
	number uint32
	size   int
	rest   []byte
	gone   func()
}

// Attach gives the writer its connection, and sends what is queued.
func (w *Writer) Attach(conn net.Conn) {
	w.mu.Lock()
	w.conn = conn
	w.mu.Unlock()
	w.FlushSoon()
}

// A Ticket names a queued message, for Withdraw.
type Ticket uint32

// Queue adds a message, given in pieces that must not change afterwards. It is sent by the next flush.
func (w *Writer) Queue(pieces ...[]byte) Ticket { return w.QueueThen(func() {}, pieces...) }

// QueueThen is Queue that calls gone once the writer holds no more than a write's worth of the message, or has dropped
// it. gone must not use the writer.
func (w *Writer) QueueThen(gone func(), pieces ...[]byte) Ticket {
	size := 0
	for _, piece := range pieces {
		size += len(piece)
	}
	whole := pieces[0]
	if size > maxData && len(pieces) > 1 {
		whole = slices.Concat(pieces...)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.failed:
		gone()
	case size <= maxData:
		w.queued = appendFrame(w.queued, size, 0, pieces...)
		gone()
	default:
		w.numbered = w.numbered%math.MaxUint32 + 1
		w.transfers = append(w.transfers, &transfer{w.numbered, size, whole, gone})
		return Ticket(w.numbered)
	}
	return 0
}

// Withdraw drops what is still to be sent of a large message, which then never arrives. Without that, the messages that
// nobody waits for would pile up on a slow connection, and slow it further.
func (w *Writer) Withdraw(ticket Ticket) {
	w.mu.Lock()
	defer w.mu.Unlock()
	i := slices.IndexFunc(w.transfers, func(t *transfer) bool { return t.number == uint32(ticket) })
	if i < 0 {
		return
	}
	t := w.transfers[i]
	w.transfers = slices.Delete(w.transfers, i, i+1)
	if len(t.rest) < t.size { // so writes are under way, and the next takes this frame
		w.queued = appendFrame(w.queued, 0, t.number)
	}
	t.gone()
}

// Flush starts sending at once. It makes at most one write itself, which blocks only if the other end is not reading.
func (w *Writer) Flush() {
	if w.claim() && w.write() {
		go w.drain()
	}
}

// FlushSoon sends once the goroutines that are ready to run have had their turn, so that their messages share the
// write. On an idle machine that is at once. It never blocks.
func (w *Writer) FlushSoon() {
	if w.claim() {
		go w.drain()
	}
}

// claim reports whether there is something to send, and the caller is to do it.
func (w *Writer) claim() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.writing || w.conn == nil || !w.hasMore() {
		return false
	}
	w.writing = true
	return true
}

func (w *Writer) hasMore() bool { return len(w.queued) > 0 || len(w.transfers) > 0 }

func (w *Writer) drain() {
	for more := true; more; more = w.write() {
		runtime.Gosched()
	}
}

// write makes one write, and reports whether the caller must make another.
func (w *Writer) write() (more bool) {
	data := w.take()
	if now := time.Now(); now.Sub(w.extended) > time.Second {
		w.extended = now
		_ = w.conn.SetWriteDeadline(now.Add(stallTimeout)) // it fails only on a closed connection, as will the write
	}
	_, err := w.conn.Write(data)
	if err != nil {
		_ = w.conn.Close()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if cap(data) <= 2*writeSize {
		w.spare = data[:0]
	}
	if err != nil {
		for _, t := range w.transfers {
			t.gone()
		}
		w.failed, w.queued, w.transfers = true, nil, nil
	}
	w.writing = w.hasMore()
	return w.writing
}

// take returns the queued frames, and after them frames of the transfers in turn: at least one, so that none starves.
func (w *Writer) take() []byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	data := w.queued
	w.queued, w.spare = w.spare, nil
	for len(w.transfers) > 0 {
		t := w.transfers[0]
		w.transfers[0], w.transfers = nil, w.transfers[1:]
		n := min(len(t.rest), maxData)
		data, t.rest = appendFrame(data, t.size, t.number, t.rest[:n]), t.rest[n:]
		if len(t.rest) > 0 {
			w.transfers = append(w.transfers, t)
		} else {
			t.gone()
		}
		if len(data) >= writeSize {
			break
		}
	}
	return data
}
