package apijson

import (
	"reflect"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func parse(t *testing.T, name, text string) Value {
	t.Helper()
	v, err := Parse(name, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func wantRefusal(t *testing.T, input string, err error, words string) {
	t.Helper()
	if model.CodeOf(err) != model.Invalid || !strings.Contains(err.Error(), words) || len(err.Error()) > 300 {
		t.Errorf("%s: got %v, want a short refusal with %q", Clip(input), err, words)
	}
}

func TestParse(t *testing.T) {
	nested := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	for _, text := range []string{nested(64), "\ufeff {}\r\n", `"\"` + strings.Repeat("[", 99) + `"`} {
		parse(t, "", text)
	}
	for text, words := range map[string]string{
		nested(65):           "limit of 64",
		`{"lat":NaN}`:        "the body is not valid JSON: invalid character 'N'",
		`{} {}`:              "at byte 4",
		`{"k":`:              "unexpected end",
		"\xff\xfe{\x00}\x00": "not UTF-8",
	} {
		_, err := Parse("", []byte(text))
		wantRefusal(t, text, err, words)
	}
}

func TestMoment(t *testing.T) {
	in := func(millis int64) model.Moment { return model.Moment{Given: true, Relative: true, Millis: millis} }
	at := model.At(1_800_000_000_000)
	for text, want := range map[string]model.Moment{
		"now": in(0), "0s": in(0), "+90s": in(90_000), " 90s": in(90_000), " 90": in(90_000), "5m": in(300_000),
		"-30s": in(-30_000), "-1.5": in(-1500), "1h30m": in(5_400_000),
		"1800000000": at, "1800000000000": at, "1800000000000000000": at, "1800000000.25": model.At(1_800_000_000_250),
		"2027-01-15T08:00:00Z": at, "2027-01-15T10:00:00+02:00": at, "2027-01-15T10:00:00.000 02:00": at,
	} {
		if got, err := Text("at", text).Moment(); got != want || err != nil {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
	if got, err := parse(t, "at", "1.8e9").Moment(); got != at || err != nil {
		t.Errorf("a JSON number: got %+v, %v", got, err)
	}
	for _, text := range []string{"", "+", "soon", "NaN", "+Inf", "--5s", "1e99", "999999999h", "2027-01-15"} {
		_, err := Text("at", text).Moment()
		wantRefusal(t, text, err, "at must be an RFC 3339 time")
	}
}

func TestNumbersAreFiniteAndDecimal(t *testing.T) {
	for _, text := range []string{"", "NaN", "nan", "Inf", "-infinity", "1e999", "0x10", "1_0", "1,5"} {
		_, err := Text("lat", text).Number()
		wantRefusal(t, text, err, "lat must be a finite number")
	}
	for _, text := range []string{"1e999", `"5"`, "true", "[5]"} {
		_, err := parse(t, "lat", text).Number()
		wantRefusal(t, text, err, "lat must be a finite number")
	}
}

func TestArea(t *testing.T) {
	const (
		rings   = `[[[1,2],[3,2,99],[3,4],[1,2]]]`
		polygon = `{"type":"Polygon","bbox":[0,0,9,9],"coordinates":` + rings + `}`
		feature = `{"type":"Feature","id":7,"properties":{"circle":1},"geometry":` + polygon + `}`
	)
	one := [][]geo.Point{{{Lon: 1, Lat: 2}, {Lon: 3, Lat: 2}, {Lon: 3, Lat: 4}, {Lon: 1, Lat: 2}}}
	for _, c := range []struct {
		text string
		want model.Area
	}{
		{`{"bbox":[170,2,-170,4]}`, model.Area{Box: &geo.Box{West: 170, South: 2, East: -170, North: 4}}},
		{`{"circle":{"lat":1,"lon":0,"radius":0}}`, model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: 1}}}},
		{`{"bbox":null,"circle":{"vehicle":17,"radius":5}}`, model.Area{Circle: &geo.Circle{Radius: 5}, Vehicle: "17"}},
		{polygon, model.Area{Polygon: [][][]geo.Point{one}}},
		{feature, model.Area{Polygon: [][][]geo.Point{one}}},
		{`{"type":"MultiPolygon","coordinates":[` + rings + `,` + rings + `]}`, model.Area{Polygon: [][][]geo.Point{one, one}}},
		{`{"type":"FeatureCollection","features":[` + feature + `]}`, model.Area{Polygon: [][][]geo.Point{one}}},
	} {
		if got, err := Text("area", c.text).Area(); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v", c.text, got, err)
		}
	}
}

func TestBadAreas(t *testing.T) {
	for _, c := range [][2]string{
		{`{}`, "area must be one of"},
		{`[1,2,3,4]`, "area must be a JSON object"},
		{`{"bbox":[1,2,3,4],"circle":{"lat":1,"lon":1,"radius":1}}`, "area must be one of"},
		{`{"box":[1,2,3,4]}`, `unknown field "area.box"; use bbox or circle`},
		{`{"bbox":[1,2,3]}`, "area.bbox must be four"},
		{`{"bbox":[1,2,3,4,5]}`, "area.bbox must be four"},
		{`{"bbox":[1,2,3,null]}`, "area.bbox must be four"},
		{`{"bbox":[1,2,3,4],"bbox":[1,2,3,4]}`, "area.bbox is given twice"},
		{`{"circle":{"lat":1,"lng":2}}`, `unknown field "area.circle.lng"`},
		{`{"circle":{"lat":1,"radius":2}}`, "area.circle.lon is missing"},
		{`{"circle":{"lat":1,"lon":2}}`, "area.circle.radius is missing"},
		{`{"circle":{"lat":1,"lon":2,"vehicle":"a","radius":2}}`, "area.circle.vehicle cannot"},
		{`{"circle":{"vehicle":"","radius":2}}`, "area.circle.vehicle must be"},
		{`{"type":"Point","coordinates":[1,2]}`, `area.type must be Polygon or MultiPolygon, not "Point"`},
		{`{"type":"Feature","geometry":null}`, "area.geometry.type must be Polygon"},
		{`{"type":"Polygon"}`, "area.coordinates must be an array of rings, not missing"},
		{`{"type":"Polygon","coordinates":[[1,2],[3,4]]}`, "[lon, lat]"},
		{`{"type":"Polygon","coordinates":[[[1,"2"]]]}`, "[lon, lat]"},
		{`{"type":"Polygon","coordinates":[[]]}`, "empty ring"},
		{`{"type":"MultiPolygon","coordinates":[]}`, "no polygon"},
		{`{"type":"Polygon","coordinates":[[` + strings.Repeat("[1,2],", maxPositions) + `[1,2]]]}`, "limit of 100000"},
	} {
		_, err := Text("area", c[0]).Area()
		wantRefusal(t, c[0], err, c[1])
	}
}

func TestWhere(t *testing.T) {
	got, err := Text("where", `{"a.b":"803","fuel":{"gte":1.50,"lt":20},"kind":{"in":["van",true]}}`).Where()
	want := model.Where{
		{Field: "a.b", Op: model.Eq, Values: []model.Value{{Kind: model.String, Text: "803"}}},
		{Field: "fuel", Op: model.Gte, Values: []model.Value{{Kind: model.Number, Text: "1.50"}}},
		{Field: "fuel", Op: model.Lt, Values: []model.Value{{Kind: model.Number, Text: "20"}}},
		{Field: "kind", Op: model.In, Values: []model.Value{{Kind: model.String, Text: "van"}, {Kind: model.Bool, Text: "true"}}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, c := range [][2]string{
		{`route=803`, "where is not valid JSON"},
		{`{"a":null}`, "where.a must be a string"},
		{`{"a":[1,2]}`, `{"in":`},
		{`{"a":{}}`, "where.a needs a comparison"},
		{`{"a":{"in":1}}`, "where.a.in must be an array"},
		{`{"a":{"like":1}}`, `unknown comparison "like"`},
		{`{"speed":"fast"}`, "not a finite number"},
		{`{"a":{"in":[` + strings.Repeat("1,", model.MaxInValues) + `1]}}`, "limit of 10000"},
		{`{` + strings.Repeat(`"a":1,`, model.MaxConditions) + `"a":1}`, "limit of 64"},
	} {
		_, err := Text("where", c[0]).Where()
		wantRefusal(t, c[0], err, c[1])
	}
}
