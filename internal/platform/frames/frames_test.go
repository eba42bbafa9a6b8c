package frames

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// tape is a connection that keeps what is written to it.
type tape struct {
	net.Conn
	data   bytes.Buffer
	writes int
}

func (t *tape) SetWriteDeadline(time.Time) error { return nil }

func (t *tape) Write(p []byte) (int, error) {
	t.writes++
	return t.data.Write(p)
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

// record sends messages that are all ready at once.
func record(t *testing.T, messages ...[]byte) *tape {
	out := &tape{}
	synctest.Test(t, func(*testing.T) {
		var w Writer
		for _, message := range messages {
			w.Queue(message[:len(message)/2], message[len(message)/2:])
		}
		w.Attach(out)
		synctest.Wait()
	})
	return out
}

func TestReadyMessagesShareAWrite(t *testing.T) {
	if out := record(t, slices.Repeat([][]byte{noise(100)}, 50)...); out.writes != 1 {
		t.Errorf("there were %d writes", out.writes)
	}
}

func TestSmallerMessagesOvertakeLargerOnes(t *testing.T) {
	huge, large, full, empty := noise(20*maxData), noise(maxData+1), noise(maxData), noise(0)
	in := NewReader(&record(t, huge, large, full, empty).data, len(huge), nil)
	for _, want := range [][]byte{full, empty, large, huge} {
		if got, _, err := in.Next(); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %d bytes and %v, want %d bytes", len(got), err, len(want))
		}
	}
}

func TestDamageAndExcessAreCaught(t *testing.T) {
	data := record(t, noise(30)).data.Bytes()
	for i := range data {
		data[i] ^= 4
		if _, _, err := NewReader(bytes.NewReader(data), 100, nil).Next(); err == nil {
			t.Errorf("damage at byte %d passed", i)
		}
		data[i] ^= 4
	}
	if _, _, err := NewReader(bytes.NewReader(data), 29, nil).Next(); err == nil {
		t.Error("a message over the limit passed")
	}
}

type room int

func (r *room) Give(bytes int) { *r += room(bytes) }

func (r *room) Take(bytes int) bool {
	fits := room(bytes) <= *r
	if fits {
		*r -= room(bytes)
	}
	return fits
}

func TestBudgetRefusesAMessageAndGetsBackOneCutShort(t *testing.T) {
	over, cut := noise(4*maxData), noise(9*maxData)
	data := record(t, over, cut).data.Bytes()
	budget := room(len(cut))
	in := NewReader(bytes.NewReader(record(t, cut, over).data.Bytes()[:len(data)-1]), len(cut), &budget)
	if head, refused, err := in.Next(); err != nil || !refused || !bytes.Equal(head, over[:HeadSize]) {
		t.Fatalf("got %d bytes, refused %v, %v", len(head), refused, err)
	}
	if _, _, err := in.Next(); !errors.Is(err, io.EOF) || int(budget) != len(cut) {
		t.Errorf("got %v, and %d bytes of room", err, budget)
	}
}

func TestConcurrentSendersLoseNothing(t *testing.T) {
	const senders, each = 8, 40
	near, far := net.Pipe()
	defer near.Close()
	var w Writer
	w.Attach(near)
	var sending sync.WaitGroup
	defer sending.Wait()
	for sender := range senders {
		sending.Go(func() {
			for i := range each {
				w.Queue(noise(i*3001 + sender))
				[]func(){w.Flush, w.FlushSoon}[i%2]()
			}
		})
	}
	in, seen := NewReader(far, 1<<20, nil), map[int]bool{}
	for range senders * each {
		got, _, err := in.Next()
		if err != nil || seen[len(got)] || !bytes.Equal(got, noise(len(got))) {
			t.Errorf("a message of %d bytes is wrong: %v", len(got), err)
		}
		seen[len(got)] = true
	}
}
