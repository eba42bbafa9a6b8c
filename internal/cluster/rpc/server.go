package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/raft/portmux"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Most reads take a few microseconds, which is less than waking another goroutine does. So a link's reader starts the
// calls itself, within these limits.
const (
	// After inlineTime without a look at the socket, the bundles that wait get goroutines, and so other processors.
	inlineTime = 500 * time.Microsecond
	// A bundle that has kept the reader for one or two stuckIntervals is left that goroutine, and another reads on.
	stuckInterval = 2 * time.Millisecond
)

// A bundle's responses go in one answer, unless they reach answerBytes or some have waited answerDelay for the others.
const (
	answerBytes = 256 << 10
	answerDelay = 50 * time.Millisecond
)

// Serve takes links from a listener until ctx ends. It then closes them and the listener, and cancels their calls.
// A bundle's bytes are taken from the budget before it is read, and given back with its last response.
func Serve(ctx context.Context, listener net.Listener, handler Handler, budget frames.Budget) {
	defer listener.Close() // waits for the one below, so the port is free when Serve returns
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var links sync.WaitGroup
	defer links.Wait()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		s := &server{conn: conn, handler: handler, budget: budget, open: map[uint64]*job{}, active: make(chan struct{}, 1)}
		s.ctx, s.end = context.WithCancel(ctx)
		links.Go(s.run)
	}
}

// A server is a node's end of one link.
type server struct {
	conn    net.Conn
	handler Handler
	budget  frames.Budget
	ctx     context.Context
	end     context.CancelFunc
	out     frames.Writer

	// These belong to the goroutine that is the reader.
	in     *frames.Reader
	filled time.Time // when it last read from the socket

	inline atomic.Pointer[job] // the job whose calls the reader is starting
	active chan struct{}       // says that there has been such a job

	mu   sync.Mutex
	open map[uint64]*job
}

// run starts the reader, and replaces it whenever it is stuck in a call.
func (s *server) run() {
	defer s.conn.Close()
	go func() {
		var opening [2]byte
		if _, err := io.ReadFull(s.conn, opening[:]); err != nil || opening != [2]byte{portmux.CallByte, linkVersion} {
			s.end()
			return
		}
		s.in = frames.NewReader(s, MaxRequest, s.budget)
		s.out.Attach(s.conn)
		s.read()
	}()
	for {
		select {
		case <-s.active:
		case <-s.ctx.Done():
			return
		}
		j := s.inline.Load()
		time.Sleep(stuckInterval)
		if j != nil {
			j.leaveReader()
		}
	}
}

// Read implements io.Reader for the frames. The answers to all that has been read so far go out first, in one write.
func (s *server) Read(p []byte) (int, error) {
	s.out.Flush()
	n, err := s.conn.Read(p)
	s.filled = time.Now()
	return n, err
}

// read serves messages until the link ends, or another goroutine has become the reader.
func (s *server) read() {
	for {
		j, err := s.nextJob()
		if err != nil {
			s.in.Abandon()
			s.end()
			s.out.FlushSoon() // answers that are queued hold memory until they are sent or dropped
			return
		}
		if time.Since(s.filled) > inlineTime {
			go j.startApart()
			continue
		}
		s.inline.Store(j)
		select {
		case s.active <- struct{}{}:
		default:
		}
		j.startRest(false)
		if !s.inline.CompareAndSwap(j, nil) {
			return
		}
	}
}

func (s *server) nextJob() (*job, error) {
	for {
		message, refused, err := s.in.Next()
		switch {
		case err != nil:
			return nil, err
		case len(message) < idSize:
			err = errMalformed
		case !refused && len(message) > idSize:
			return s.newJob(message)
		default:
			// A cancel can be refused too. Its caller has left, and ignores the answer.
			s.cancel(binary.BigEndian.Uint64(message))
			if refused {
				s.out.Queue(message, []byte{0})
			}
		}
		if !refused {
			s.budget.Give(len(message))
		}
		if err != nil {
			return nil, err
		}
	}
}

func (s *server) newJob(message []byte) (*job, error) {
	calls, err := parseCalls(message[idSize:])
	if err != nil {
		s.budget.Give(len(message))
		return nil, errors.Join(err, s.conn.Close())
	}
	j := &job{server: s, id: binary.BigEndian.Uint64(message), size: len(message), calls: calls, left: len(calls)}
	j.ctx, j.cancel = context.WithCancel(context.WithValue(s.ctx, jobKey{}, j))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open[j.id] = j
	return j, nil
}

// cancel ends a job's context, and forgets the job.
func (s *server) cancel(id uint64) {
	s.mu.Lock()
	j := s.open[id]
	delete(s.open, id)
	s.mu.Unlock()
	if j != nil {
		j.cancel()
	}
}

// A job is a bundle that a node is working on.
type job struct {
	server  *server
	id      uint64
	size    int
	calls   []groupCall
	ctx     context.Context
	cancel  context.CancelFunc
	started atomic.Int32 // how many of the calls

	mu        sync.Mutex
	left      int    // calls without a response
	responses []byte // those not yet sent
	count     int
	delay     *time.Timer
	held      []func() // see HoldUntilSent
}

// startRest starts the calls that nobody has yet, one after another or each in a goroutine.
func (j *job) startRest(inParallel bool) {
	for i := j.claim(); i < len(j.calls); i = j.claim() {
		if inParallel {
			go j.start(i)
		} else {
			j.start(i)
		}
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.left > 0 && len(j.calls) > 1 && j.delay == nil {
		j.delay = time.AfterFunc(answerDelay, j.answerEarly)
	}
}

// startApart is startRest off the reader. There too, a call that is stuck must not hold up the job's others.
func (j *job) startApart() {
	if len(j.calls) > 1 {
		defer time.AfterFunc(stuckInterval, func() { j.startRest(true) }).Stop()
	}
	j.startRest(false)
}

func (j *job) claim() int { return int(j.started.Add(1)) - 1 }

func (j *job) start(i int) {
	j.server.handler.Start(j.ctx, j.calls[i].group, j.calls[i].request, func(response *wire.Response) {
		j.finish(i, response)
	})
}

func (j *job) finish(i int, response *wire.Response) {
	s := j.server
	j.mu.Lock()
	j.left--
	last := j.left == 0
	if j.ctx.Err() == nil {
		j.responses = appendResponse(j.responses, i, response)
		j.count++
	}
	send := last || len(j.responses) >= answerBytes
	if send {
		j.queueAnswer()
	}
	if last && j.delay != nil {
		j.delay.Stop()
	}
	j.mu.Unlock()
	if last {
		s.cancel(j.id)
		s.budget.Give(j.size)
	}
	if send && s.inline.Load() != j { // the reader flushes before it waits
		s.out.FlushSoon()
	}
}

// answerEarly sends the responses that there are, so that a group which is slow does not hold up the others'.
func (j *job) answerEarly() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.left > 0 {
		j.queueAnswer()
		j.server.out.FlushSoon()
		j.delay.Reset(answerDelay)
	}
}

func (j *job) queueAnswer() {
	release := j.takeHeld()
	if j.count == 0 {
		release()
	} else {
		head := binary.AppendUvarint(appendID(make([]byte, 0, 16), j.id), uint64(j.count))
		j.server.out.QueueThen(release, head, j.responses)
		j.responses, j.count = nil, 0
	}
}
