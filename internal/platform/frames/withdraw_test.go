package frames

import (
	"bytes"
	"net"
	"testing"
	"testing/synctest"
)

type tally struct{ taken, given int }

func (t *tally) Take(bytes int) bool { t.taken += bytes; return true }
func (t *tally) Give(bytes int)      { t.given += bytes }

func TestAWithdrawnMessageNeverArrivesAndKeepsNoMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		var w Writer
		begun, kept, gone := noise(20*maxData), noise(30*maxData), 0
		ticket := w.QueueThen(func() { gone++ }, begun)
		w.Attach(near)
		synctest.Wait() // the first write waits for a reader
		w.Withdraw(w.Queue(noise(2 * maxData)))
		w.Withdraw(w.Queue(noise(1))) // too small to be withdrawn
		w.Queue(kept)
		w.Withdraw(ticket)
		w.Withdraw(ticket)

		var budget tally
		in := NewReader(far, len(kept), &budget)
		for _, want := range [][]byte{noise(1), kept} {
			if got, _, err := in.Next(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got %d bytes and %v, want %d bytes", len(got), err, len(want))
			}
		}
		if gone != 1 || budget != (tally{len(begun) + 1 + len(kept), len(begun)}) || len(in.transfers) > 0 {
			t.Errorf("gone was called %d times; the budget is %+v, with %d transfers", gone, budget, len(in.transfers))
		}
	})
}
