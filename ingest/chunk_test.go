package ingest

import (
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

func TestAStoredChunkOpens(t *testing.T) {
	want := chunk{
		claim: "reckon-0-ROUTER-1",
		reports: []model.Report{
			{
				Origin: model.Origin{Record: 2}, ID: []byte("a"), Lat: 1.5, Lon: -2.25, Time: 1746100800e9, HasTime: true,
				Speed: 3, HasSpeed: true, Heading: 90, HasHeading: true, TTL: time.Minute, Attrs: []byte("attrs"),
			},
			{Origin: model.Origin{Record: 1}, ID: []byte("b"), Lat: -3, Lon: 4, Time: -5, HasTime: true, Stamped: true},
		},
		origins: []origin{{subject: "f.x", sequence: 7}, {subject: "f.x", sequence: 7}},
	}
	fresh, _ := encodeChunk(want.claim, want.reports, func(int32) origin { return want.origins[0] }, maxChunkBytes)
	for _, body := range [][]byte{fresh, must(os.ReadFile("testdata/chunk-v1"))} {
		if got, err := decodeChunk(body); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	for _, bad := range [][]byte{nil, append([]byte{chunkVersion + 1}, fresh[1:]...), fresh[:len(fresh)-1]} {
		if _, err := decodeChunk(bad); err == nil {
			t.Errorf("%q was read", bad)
		}
	}
}

func TestChunksNeverSplitReportsWithOneArrivalTime(t *testing.T) {
	var reports []model.Report
	for i, id := range "abbbbbbbbbbbbbbbbbbbbccdd" {
		reports = append(reports, model.Report{ID: []byte{byte(id)}, Lat: float64(i), Time: 1, HasTime: true, Stamped: true})
	}
	var got []model.Report
	for rest := slices.Clone(reports); len(rest) > 0; {
		body, count := encodeChunk("claim", rest, func(int32) origin { return origin{} }, 150)
		c := must(decodeChunk(body))
		if n := len(got); n > 0 && got[n-1].ID[0] == c.reports[0].ID[0] && got[n-1].Time >= c.reports[0].Time {
			t.Errorf("report %d would be stale", n)
		}
		got, rest = append(got, c.reports...), rest[count:]
	}
	if !slices.EqualFunc(got, reports, func(a, b model.Report) bool { return a.Lat == b.Lat }) {
		t.Errorf("got %+v", got)
	}
}
