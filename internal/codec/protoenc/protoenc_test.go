package protoenc

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

func appendReport(b []byte, id string) []byte {
	b, report := Open(b, 1)
	b = Double(Double(String(b, 1, id), 2, 48.04), 3, 11.25)
	b = Double(Double(Int(b, 4, 1746100800250), 5, 12.53), 6, 271.25)
	b, entry := Open(b, 8)
	b, value := Open(String(b, EntryKey, "free"), EntryValue)
	return Close(Close(Close(Bool(b, ValueBool, true), value), entry), report)
}

func generatedReport(id string) *reckonv1.Report {
	return &reckonv1.Report{
		Id: id, Lat: 48.04, Lon: 11.25, TimeMs: new(int64(1746100800250)), Speed: new(12.53), Heading: new(271.25),
		Attrs: map[string]*reckonv1.Value{"free": {Kind: &reckonv1.Value_BoolValue{BoolValue: true}}},
	}
}

// The ids take the report's length across the sizes at which it needs a second and a third byte.
func TestTheLibraryReadsWhatIsWritten(t *testing.T) {
	for _, around := range []int{1 << 7, 1 << 14} {
		for length := around - 100; length <= around; length++ {
			id := strings.Repeat("7", length)
			want := &reckonv1.ReportBatch{Reports: []*reckonv1.Report{generatedReport(id), generatedReport("next")}}
			got := new(reckonv1.ReportBatch)
			if err := proto.Unmarshal(appendReport(appendReport(nil, id), "next"), got); err != nil || !proto.Equal(got, want) {
				t.Fatalf("an id of %d bytes: got %.200v, %v", length, got, err)
			}
		}
	}
}

// BenchmarkEncode writes a batch of 1,000 reports, beside building the generated types and marshalling them.
func BenchmarkEncode(b *testing.B) {
	const reports, id = 1000, "truck-0000042"
	var body []byte
	b.Run("protoenc", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			body = body[:0]
			for range reports {
				body = appendReport(body, id)
			}
		}
	})
	b.Run("generated", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			batch := &reckonv1.ReportBatch{Reports: make([]*reckonv1.Report, reports)}
			for i := range batch.Reports {
				batch.Reports[i] = generatedReport(id)
			}
			var err error
			body, err = proto.MarshalOptions{}.MarshalAppend(body[:0], batch)
			if err != nil {
				b.Fatal(err)
			}
		}
	})
}
