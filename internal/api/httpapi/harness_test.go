package httpapi_test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

func TestMain(m *testing.M) { apitest.Main(m, nil) }

// endpoint is a URL under which a test makes calls, usually that of a fleet of its own.
type endpoint struct {
	*testing.T
	url string
}

func newFleet(t *testing.T) endpoint {
	return endpoint{t, apitest.Shared().URL() + "/v1/fleets/" + apitest.FleetName()}
}

// answer is a response, and checks on it.
type answer struct {
	t      *testing.T
	call   string
	status int
	header http.Header
	body   string
}

// call sends a request. Headers are given as name, value, name, value.
func (e endpoint) call(method, path, body string, headers ...string) answer {
	e.Helper()
	request, err := http.NewRequestWithContext(e.Context(), method, e.url+path, strings.NewReader(body))
	if err != nil {
		e.Fatal(err)
	}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		e.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		e.Fatal(err)
	}
	return answer{e.T, fmt.Sprintf("%s %.80s %.200s", method, path, body), response.StatusCode, response.Header, string(text)}
}

func (e endpoint) get(path string) answer { e.Helper(); return e.call(http.MethodGet, path, "") }

func (e endpoint) post(path, body string) answer {
	e.Helper()
	return e.call(http.MethodPost, path, body)
}

// ask is get for a path, and post for a path followed by a space and a body.
func (e endpoint) ask(query string) answer {
	e.Helper()
	if path, body, ok := strings.Cut(query, " "); ok {
		return e.post(path, body)
	}
	return e.get(query)
}

// send posts reports, and expects all to be accepted.
func (e endpoint) send(reports ...string) {
	e.Helper()
	e.post("/reports", strings.Join(reports, "\n")).has("accepted", fmt.Sprint(len(reports)))
}

// report spells a report, with more fields if given.
func report(id string, lat, lon float64, more ...string) string {
	fields := append([]string{fmt.Sprintf(`"id":%q,"lat":%v,"lon":%v`, id, lat, lon)}, more...)
	return "{" + strings.Join(fields, ",") + "}"
}

func stamped(at time.Time) string { return fmt.Sprintf(`"time":%d`, at.UnixMilli()) }

func (a answer) is(status int) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%s: got %d %.500s, want %d", a.call, a.status, a.body, status)
	}
	return a
}

func (a answer) at(path string) gjson.Result { return gjson.Get(a.body, path) }

// has expects a 200 with this JSON at a gjson path.
func (a answer) has(path, want string) answer {
	a.t.Helper()
	if got := a.is(http.StatusOK).at(path).Raw; got != want {
		a.t.Errorf("%s: %s is %.300s, want %s in %.500s", a.call, path, got, want, a.body)
	}
	return a
}

func (a answer) near(path string, want, tolerance float64) answer {
	a.t.Helper()
	if got := a.is(http.StatusOK).at(path); !got.Exists() || math.Abs(got.Num-want) > tolerance {
		a.t.Errorf("%s: %s is %s, want %v", a.call, path, got.Raw, want)
	}
	return a
}

func (a answer) lists(ids ...string) answer {
	a.t.Helper()
	var got []string
	for _, id := range a.is(http.StatusOK).at("vehicles.#.id").Array() {
		got = append(got, id.Str)
	}
	if !slices.Equal(got, ids) {
		a.t.Errorf("%s: got %q, want %q", a.call, got, ids)
	}
	return a
}

// refuses expects an error in the API's form, whose message has these words.
func (a answer) refuses(status int, words string) answer {
	a.t.Helper()
	if a.status != status || a.at("error.code").Str == "" || !strings.Contains(a.at("error.message").Str, words) ||
		a.header.Get("Content-Type") != "application/json" {
		a.t.Errorf("%s: got %d %.300s, want %d with %q", a.call, a.status, a.body, status, words)
	}
	return a
}
