package resources

import (
	"bytes"
	"io"
	"os"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

func TestDecodersThatOutgrowTheirEstimatesAllFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(Sizes{WriteBytes: 100 << 20}, nil)
		var all sync.WaitGroup
		for range 8 {
			all.Go(func() {
				c := b.Claim(HTTP, "f", false)
				defer c.Release()
				err := c.Decode(t.Context(), 1<<20, func(meter func(int64) error) (err error) {
					for i := 0; i < 60 && err == nil; i++ {
						err = meter(1 << 20)
						time.Sleep(time.Millisecond)
					}
					return err
				})
				if used := b.Used().WriteBytes; err != nil || used < 60<<20 || used > 100<<20 {
					t.Errorf("%v, with %d bytes held", err, used)
				}
			})
		}
		all.Wait()
		if used := b.Used(); used != (Sizes{}) {
			t.Errorf("%+v is still held", used)
		}
	})
}

func TestQueriesLeaveReportsTheirMemoryAndProcessors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(Sizes{WriteBytes: 100 << 20, QueryBytes: 100 << 20}, nil)
		var err error
		for held := 0; err == nil && held < 100; held++ {
			c := b.Claim(HTTP, "f", true)
			err = c.Reserve(t.Context(), 10<<20)
		}
		for range b.queries.processors.Capacity() {
			b.queries.processors.TryAcquire("f", 1)
		}
		quiet, write := b.Claim(HTTP, "quiet", true), b.Claim(HTTP, "f", false)
		if model.CodeOf(err) != model.Overloaded || quiet.Reserve(t.Context(), 10<<20) != nil {
			t.Errorf("the busy fleet got %v, and %+v is held", err, b.Used())
		}
		if err := write.Decode(t.Context(), 50<<20, func(meter func(int64) error) error { return meter(50 << 20) }); err != nil {
			t.Error(err)
		}
	})
}

func TestASlowSenderIsCutOffOnlyWhenItsRoomIsNeeded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, body := New(Sizes{BodyBytes: 1 << 20}, nil), make([]byte, 900<<10)
		send := func(source io.Reader, cutOff func()) error {
			c := b.Claim(HTTP, "f", false)
			defer c.Release()
			return c.ReadBody(t.Context(), new(Body), source, -1, cutOff)
		}
		rest, _ := io.Pipe()
		ended := make(chan error, 1)
		go func() {
			ended <- send(io.MultiReader(bytes.NewReader(body), rest), func() { rest.CloseWithError(os.ErrDeadlineExceeded) })
		}()
		time.Sleep(time.Minute)
		if err := send(bytes.NewReader(body), nil); model.CodeOf(err) != model.Overloaded || len(ended) > 0 {
			t.Fatalf("a second sender got %v, and %d have ended", err, len(ended))
		}
		if err := <-ended; model.CodeOf(err) != model.Overloaded {
			t.Errorf("the slow sender got %v", err)
		}
		if err := send(bytes.NewReader(body), nil); err != nil {
			t.Error(err)
		}
	})
}
