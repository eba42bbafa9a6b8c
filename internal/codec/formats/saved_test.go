package formats

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"github.com/reckon-fleet/reckon/internal/model"
)

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text) // A buffer takes everything.
	w.Close()
	return out.String()
}

// bothWays fails unless a message and a file with this content give what is wanted.
func bothWays(t *testing.T, name, content string, params url.Values, want string) {
	t.Helper()
	if got := decode(content, params); got != want {
		t.Errorf("%s, as a message: got\n%s\nwant\n%s", name, got, want)
	}
	if batch, err := readFile(strings.NewReader(content), Source{Params: params}, false); err != nil || show(&batch) != want {
		t.Errorf("%s, as a file: got\n%s\n%v\nwant\n%s", name, show(&batch), err, want)
	}
}

func TestATableReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "id,time,lat,lon,speed,driver name\nbus-7,2025-05-21T12:00:00Z,48.5,-11.25,7.5,Jürgen Größe\n"
	const want = `{"id":"bus-7","lat":48.5,"lon":-11.25,"time":"2025-05-21T12:00:00.000Z","speed":7.5,` +
		`"attrs":{"driver_name":"Jürgen Größe"}}`
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	for name, content := range map[string]string{
		"clean":            clean,
		"byte-order mark":  "\ufeff" + clean,
		"UTF-16":           encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean),
		"unmarked UTF-16":  encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean),
		"Windows-1252":     encoded(t, charmap.Windows1252, clean),
		"separate accents": norm.NFD.String(clean),
		"gzip":             gzipped(encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), clean)),
		"CR LF":            replace("\n", "\r\n"),
		"CR":               replace("\n", "\r"),
		"tabs":             replace(",", "\t"),
		"decimal commas":   replace(",", ";", ".", ","),
		"spaces":           replace(",", " , "),
		"title":            "sep=,\nFleet report, May\n\n" + clean + ",,,,,\n \n",
		"code fence":       "```csv\n" + clean + "```\n",
		"names":            replace("id,time,lat,lon", "Vehicle ID,Date/Time,GPS_LAT,Longitude (°)", "driver name", "Driver  Name"),
		"unit":             replace("speed", "Speed [km/h]", "7.5", "27"),
		"date and time":    replace("time", "date,time", "2025-05-21T12:00:00Z", "21/05/2025,12:00"),
		"typeset minus":    replace("-11", "−11"),
	} {
		bothWays(t, name, content, nil, want)
	}
}

func TestOtherCodePagesAreNamedAndNotGuessed(t *testing.T) {
	for _, c := range []struct {
		name, id string
		encoding encoding.Encoding
	}{{"windows-1251", "А123ВС", charmap.Windows1251}, {"cp932", "バス表", japanese.ShiftJIS}} {
		content := encoded(t, c.encoding, "id,lat,lon\n"+c.id+",1,2\n")
		if got := decode(content, nil); !strings.Contains(got, "is not UTF-8; name its encoding") {
			t.Errorf("%s without its name: got %s", c.name, got)
		}
		want := `{"id":"` + c.id + `","lat":1,"lon":2}`
		bothWays(t, c.name, content, url.Values{"encoding": {c.name}}, want)
		var batch model.Batch
		_, err := Decode([]byte(content), Source{ContentType: "text/csv; charset=" + c.name}, &batch)
		if err != nil || show(&batch) != want {
			t.Errorf("%s in the content type: got %s, %v", c.name, show(&batch), err)
		}
	}
}

func TestGPXDeclaresItsEncoding(t *testing.T) {
	content := encoded(t, charmap.Windows1251,
		`<?xml version="1.0" encoding="windows-1251"?><gpx><trk><name>Волга</name><trkpt lat="1" lon="2"/></trk></gpx>`)
	bothWays(t, "GPX", content, nil, `{"id":"Волга","lat":1,"lon":2}`)
}

func TestAFailureLeavesTheBatchAsItWas(t *testing.T) {
	for body, want := range map[string]model.Code{
		"id,vehicle_id,lat,lon\na,a,1,2\nb,b,x,2\nc,d,1,2\n":                             model.Invalid,
		gzipped("id,lat,lon\na,1,2\n")[:25]:                                              model.Invalid,
		gzipped(strings.Repeat(" ", model.MaxBodyBytes+1)):                               model.TooLarge,
		"[" + strings.Repeat("1,", maxUnreadable+1) + "1]   ":                            model.TooLarge,
		"id,lat,lon," + strings.Repeat("n", 2000):                                        model.Invalid,
		"id,lat,lon," + strings.Repeat("n", 1000) + strings.Repeat("\na,1,2,3", 300_000): model.TooLarge,
	} {
		batch := model.Batch{Reports: make([]model.Report, 1), Skipped: 2}
		_, err := Decode([]byte(body), Source{}, &batch)
		if model.CodeOf(err) != want || len(batch.Reports) != 1 || len(batch.Rejected) != 0 || batch.Skipped != 2 {
			t.Errorf("%.20q: got %v, %d reports and %d rejections", body, err, len(batch.Reports), len(batch.Rejected))
		}
	}
}

func TestAGatewaysExtrasNeverCostItsPosition(t *testing.T) {
	body := `{"ident":"a","position.latitude":1,"position.longitude":2`
	for i := range 200 {
		body += fmt.Sprintf(`,"sensor.%d":%q`, i, strings.Repeat("x", i))
	}
	if got := decode(body+"}", nil); !strings.HasPrefix(got, `{"id":"a","lat":1,"lon":2,"attrs":{"sensor.0"`) {
		t.Errorf("got %.200s", got)
	}
}

// repeated yields a text so many times without holding them all.
func repeated(text string, times int) io.Reader {
	readers := make([]io.Reader, times)
	for i := range readers {
		readers[i] = strings.NewReader(text)
	}
	return io.MultiReader(readers...)
}

func TestFilesLargerThanTheWindowAreStreamed(t *testing.T) {
	padding := strings.Repeat(" ", 997)
	for _, c := range []struct {
		head, record, tail string
		times, window      int
	}{
		{"id,time,lat,lon,note\r\n", "a,1746100800,1,2," + padding + "\"x\r\ny\"\r\n", "a,1746100800,1,2,", 5_000, windowBytes},
		{"[", `{"id":"a","time":1746100800,"lat":1,"lon":2` + padding + "},",
			`{"id":"a","time":1746100800,"lat":1,"lon":2}]`, 5_000, windowBytes},
		{`{"time":1746100800,"data":{"buses":[`, `{"id":"a","lat":1,"lon":2` + padding + "},",
			`],"trams":[{"id":"a","lat":1,"lon":2}]},"count":1}`, 40_000, model.MaxBodyBytes},
	} {
		file := io.MultiReader(strings.NewReader(c.head), repeated(c.record, c.times), strings.NewReader(c.tail))
		reader, err := NewReader(file, Source{}, false)
		count := 0
		for batch := new(model.Batch); err == nil; {
			err = reader.Read(batch)
			count += len(batch.Reports)
			if len(batch.Rejected)+batch.Skipped > 0 ||
				slices.ContainsFunc(batch.Reports, func(r model.Report) bool { return r.Time != 1746100800e9 }) {
				t.Fatalf("%s: got %.300s", c.head, show(batch))
			}
		}
		if window := len(reader.decoder.in.buffer); !errors.Is(err, io.EOF) || count != c.times+1 || window > 2*c.window {
			t.Errorf("%s: %d reports through a window of %d bytes, then %v", c.head, count, window, err)
		}
	}
}

func TestADamagedDownloadKeepsItsFirstRecords(t *testing.T) {
	whole := gzipped("id,lat,lon\n" + strings.Repeat("a,1,2\n", 100))
	batch, err := readFile(strings.NewReader(whole[:len(whole)-4]), Source{}, false)
	if err == nil || len(batch.Reports) != 100 {
		t.Errorf("got %d reports and %v; want 100 and an error", len(batch.Reports), err)
	}
}
