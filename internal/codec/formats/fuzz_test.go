package formats

import (
	"bytes"
	"encoding/json"
	"math"
	"net/url"
	"testing"
	"testing/iotest"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// checkDecoding holds any input to this: no panic, an error only of the kinds that blame the sender, records in
// order, and reports that survive being written and read again.
func checkDecoding(t *testing.T, body []byte, query string) {
	params, _ := url.ParseQuery(query)
	from := Source{Params: params, Name: "name"}
	_, _ = readFile(iotest.HalfReader(bytes.NewReader(body)), from, true)

	var batch model.Batch
	var err error
	used := allocated(func() { _, err = Decode(body, from, &batch) })
	// This counts garbage too. A table's header is tried with each separator, and a rejection's reason is a sentence.
	if size := unpackedSize(body) + len(query); used > 1<<20+1000*size {
		t.Fatalf("%d bytes of input allocated %d", size, used)
	}
	if err != nil {
		if code := model.CodeOf(err); (code != model.Invalid && code != model.TooLarge) || len(batch.Reports) > 0 {
			t.Fatalf("%v, with %d reports", err, len(batch.Reports))
		}
	}
	previous := int32(0)
	for _, r := range batch.Reports {
		if r.Record <= previous {
			t.Fatalf("record %d follows %d", r.Record, previous)
		}
		previous = r.Record
		if cause, _ := r.Check(); cause == "" {
			checkRoundTrip(t, &r)
		}
	}
}

func unpackedSize(body []byte) int {
	if isGzip(body) {
		return 1032 * len(body)
	}
	return len(body)
}

func checkRoundTrip(t *testing.T, r *model.Report) {
	line := AppendReport(nil, r)
	var again model.Batch
	if _, err := Decode(line, Source{}, &again); err != nil || !json.Valid(line) || len(again.Reports)+len(again.Rejected) != 1 {
		t.Fatalf("%s: %v", line, err)
	}
	if len(again.Rejected) == 1 && again.Rejected[0].Cause == model.BadTime {
		return // A Unix time reaches a few months further than a written one.
	}
	if len(again.Reports) != 1 {
		t.Fatalf("%s: %+v", line, again.Rejected)
	}
	if got := again.Reports[0]; !bytes.Equal(got.ID, r.ID) || got.Lat != r.Lat || got.Lon != r.Lon ||
		!bytes.Equal(got.Attrs, r.Attrs) || math.Abs(float64(got.Time-r.Time)) >= 1e6 {
		t.Fatalf("%s was read as %+v; want %+v", line, got, r)
	}
}

func fuzzTranscript(f *testing.F, name string) {
	for _, e := range examples(f, name) {
		f.Add([]byte(e.input), e.params.Encode())
	}
	f.Fuzz(checkDecoding)
}

func FuzzJSON(f *testing.F)     { fuzzTranscript(f, "json") }
func FuzzGateways(f *testing.F) { fuzzTranscript(f, "gateways") }
func FuzzTable(f *testing.F)    { fuzzTranscript(f, "table") }
func FuzzNMEA(f *testing.F)     { fuzzTranscript(f, "nmea") }
func FuzzGPX(f *testing.F)      { fuzzTranscript(f, "gpx") }

// FuzzProtobuf covers both kinds, and compares a ReportBatch with what the generated code reads.
func FuzzProtobuf(f *testing.F) {
	f.Add(sampleBatch(f))
	f.Add(sampleFeed())
	f.Fuzz(func(t *testing.T, body []byte) {
		checkDecoding(t, body, "")
		var got model.Batch
		var want reckonv1.ReportBatch
		if DecodeProto(body, &got) != nil || proto.Unmarshal(body, &want) != nil {
			return
		}
		if len(got.Reports)+len(got.Rejected) != len(want.Reports) {
			t.Fatalf("%d reports and %d rejections; want %d in all", len(got.Reports), len(got.Rejected), len(want.Reports))
		}
		for _, r := range got.Reports {
			w := want.Reports[r.Record-1]
			if string(r.ID) != w.Id || math.Float64bits(r.Lat) != math.Float64bits(w.Lat) || r.Time != w.GetTimeMs()*1e6 {
				t.Fatalf("got %+v; want %v", r, w)
			}
		}
	})
}
