package ingest

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

func gzipped(body []byte) []byte {
	var packed bytes.Buffer
	w := must(gzip.NewWriterLevel(&packed, gzip.BestSpeed))
	must(w.Write(body))
	if err := w.Close(); err != nil {
		panic(err)
	}
	return packed.Bytes()
}

func TestAMessageThatCannotBeTakenIsRejectedOnce(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	panicky := func(c *Consumer) {
		c.decode = func(body []byte, from formats.Source, into *Batch, meter formats.Meter) (formats.Reply, error) {
			reply, err := formats.DecodeMetered(body, from, into, meter)
			if from.Name == "panic" {
				panic("a fault in a decoder")
			}
			return reply, err
		}
	}
	var cluster recorder
	_, stop := consume(t, b.connect(t), &cluster, ConsumerConfig{Partitions: 1}, panicky)
	s := b.sender(t)
	notices := must(s.js.Conn().SubscribeSync(rejectedPrefix + ">"))
	for subject, body := range map[string][]byte{
		"panic": []byte(`{"lat":1,"lon":2}`),
		"large": gzipped(bytes.Repeat([]byte(" "), model.MaxBodyBytes+1)),
		"many":  gzipped(bytes.Repeat([]byte{0x0a, 0}, 16_000_000)), // empty protobuf reports
	} {
		must(s.js.Publish(t.Context(), reportPrefix+"f."+subject, body))
		var got notice
		if err := json.Unmarshal(must(notices.NextMsg(2*time.Minute)).Data, &got); err != nil ||
			got.Subject != reportPrefix+"f."+subject || got.Record != 0 || got.Rejected != 1 {
			t.Errorf("%s: got %+v, %v; want the whole message rejected", subject, got, err)
		}
	}
	s.send(t, 1)
	s.expectAllApplied(t, &cluster)
	stop()
	consume(t, b.connect(t), &cluster, ConsumerConfig{}, panicky)
	s.send(t, 1)
	s.expectAllApplied(t, &cluster)
	if more, _, _ := notices.Pending(); more != 0 {
		t.Errorf("%d more rejections came", more)
	}
}

func TestTheRejectionsOfAMessageAreBounded(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	consume(t, b.connect(t), new(recorder), ConsumerConfig{})
	s := b.sender(t)
	notices := must(s.js.Conn().SubscribeSync(rejectedPrefix + ">"))
	for tail, want := range map[string]int{"short": maxNotices, strings.Repeat("x", 2000): maxNoticeBytes / 2150} {
		must(s.js.Publish(t.Context(), reportPrefix+"f."+tail, gzipped([]byte("id,lat,lon\na,1,2\n"+strings.Repeat("a,north,2\n", 12_000)))))
		eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
		count, size, _ := notices.Pending()
		if count < want*9/10 || count > maxNotices || size > maxNoticeBytes+4096 {
			t.Errorf("%d rejections of %d bytes came; want about %d", count, size, want)
		}
		for range count {
			if body := must(notices.NextMsg(time.Minute)).Data; !bytes.HasSuffix(body, []byte(`"rejected":12000}`)) {
				t.Fatalf("%s does not count all rejections", body)
			}
		}
	}
}

func TestFleetsAreWrittenTogetherButLargeBatchesInTurn(t *testing.T) {
	t.Parallel()
	const fleets = 20
	b := embedded(t)
	var small, large, overlaps atomic.Int32
	together := make(chan struct{})
	consume(t, b.connect(t), writerFunc(func(ctx context.Context, _ string, batch *model.Batch) (model.Outcome, error) {
		if len(batch.Reports) > 1 {
			overlaps.Add(large.Add(1) - 1)
			defer large.Add(-1)
		} else if small.Add(1) == fleets {
			close(together)
		}
		select {
		case <-together:
		case <-ctx.Done():
		}
		return model.Outcome{}, ctx.Err()
	}), ConsumerConfig{Partitions: 1})
	s := b.sender(t)
	many := gzipped([]byte("id,lat,lon\n" + strings.Repeat("a,1,2\n", 5000)))
	for i := range fleets {
		must(s.js.Publish(t.Context(), fmt.Sprint(reportPrefix, "large", i), many))
		must(s.js.Publish(t.Context(), fmt.Sprint(reportPrefix, "small", i), []byte("id=a&lat=1&lon=2")))
	}
	eventually(t, "the stream is empty", func() bool { return s.backlog(t) == 0 })
	if overlaps.Load() != 0 {
		t.Errorf("%d large batches were in memory beside another", overlaps.Load())
	}
}
