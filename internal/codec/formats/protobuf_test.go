package formats

import (
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func sampleBatch(t testing.TB) []byte {
	number := func(x float64) *reckonv1.Value {
		return &reckonv1.Value{Kind: &reckonv1.Value_NumberValue{NumberValue: x}}
	}
	body, err := proto.Marshal(&reckonv1.ReportBatch{Reports: []*reckonv1.Report{
		{Id: "2.0", Lat: 1, Lon: 2, TimeMs: new(int64(1746100800123)), Speed: new(0.0), Heading: new(90.0), TtlMs: 1500,
			Attrs: map[string]*reckonv1.Value{
				"s": {Kind: &reckonv1.Value_StringValue{StringValue: "x"}},
				"i": {Kind: &reckonv1.Value_IntValue{IntValue: -1 << 62}},
				"b": {Kind: &reckonv1.Value_BoolValue{}},
				"n": number(0.5), "gone": {},
			}},
		{Id: "late", Lat: 1, Lon: 2, TimeMs: new(int64(math.MaxInt64))},
		{Id: "nan", Lat: 1, Lon: 2, Attrs: map[string]*reckonv1.Value{"n": number(math.NaN())}},
		{Id: "bare", Lat: 1},
	}})
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func TestReportBatch(t *testing.T) {
	const want = `{"id":"2.0","lat":1,"lon":2,"time":"2025-05-01T12:00:00.123Z","speed":0,"heading":90,"ttl":1.5,` +
		`"attrs":{"b":false,"gone":null,"i":-4611686018427387904,"n":0.5,"s":"x"}}
{"id":"bare","lat":1,"lon":0}
record 2 bad_time: time_ms 9223372036854775807 is not between the years 1678 and 2261
record 3 bad_attrs: attr "n" is not a finite number`
	body := sampleBatch(t)
	bothWays(t, "plain", string(body), nil, want)
	bothWays(t, "gzip", gzipped(string(body)), nil, want)

	var batch model.Batch
	if err := DecodeProto(body, &batch); err != nil || show(&batch) != want {
		t.Errorf("got %s, %v", show(&batch), err)
	}
	if err := DecodeProto(body[:len(body)-1], &batch); model.CodeOf(err) != model.Invalid || show(&batch) != want {
		t.Errorf("cut off: got %s, %v", show(&batch), err)
	}
}

// The length of the first report is the body's second byte, and may look like the start of any text.
func TestABatchIsRecognisedWhateverItsLength(t *testing.T) {
	for length := 1; length <= model.MaxIDBytes; length++ {
		id := strings.Repeat("7", length)
		body, err := proto.Marshal(&reckonv1.ReportBatch{Reports: []*reckonv1.Report{{Id: id, Lat: 1, Lon: 2}}})
		if got := decode(string(body), nil); err != nil || got != `{"id":"`+id+`","lat":1,"lon":2}` {
			t.Fatalf("an id of %d bytes: got %s, %v", length, got, err)
		}
	}
}

func message(field protowire.Number, parts ...[]byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, field, protowire.BytesType), slices.Concat(parts...))
}

func sampleFeed() []byte {
	text := func(field protowire.Number, s string) []byte { return message(field, []byte(s)) }
	whole := func(field protowire.Number, n uint64) []byte {
		return protowire.AppendVarint(protowire.AppendTag(nil, field, protowire.VarintType), n)
	}
	float := func(field protowire.Number, x float32) []byte {
		return protowire.AppendFixed32(protowire.AppendTag(nil, field, protowire.Fixed32Type), math.Float32bits(x))
	}
	position := message(2, float(1, 52.5), float(2, 13.5))
	return slices.Concat(
		message(1, text(1, "2.0"), whole(3, 1746100800)),
		message(2, text(1, "1746_7"), message(4, message(1, text(5, "803")), whole(5, 1746100740),
			message(2, float(1, 52.5), float(2, 13.5), float(3, 0), float(5, 7)), message(8, text(1, "7")))),
		message(2, text(1, "e2"), message(4, position, message(8, text(2, "label")))),
		message(2, text(1, "e3"), message(4, position)),
		message(2, text(1, "deleted"), whole(2, 1), message(4, position)),
		message(2, text(1, "trip update"), message(3)),
	)
}

func TestGTFSRealtime(t *testing.T) {
	const want = `{"id":"7","lat":52.5,"lon":13.5,"time":"2025-05-01T11:59:00.000Z","speed":7,"heading":0,"attrs":{"route_id":"803"}}
{"id":"label","lat":52.5,"lon":13.5,"time":"2025-05-01T12:00:00.000Z","attrs":{"label":"label"}}
{"id":"e3","lat":52.5,"lon":13.5,"time":"2025-05-01T12:00:00.000Z"}
skipped 2
gateway`
	if got := decode(string(sampleFeed()), nil); got != want {
		t.Errorf("got\n%s", got)
	}
}
