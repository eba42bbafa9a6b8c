package cli

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

func runLoad(t *testing.T, stdin string, args ...string) (code int, stdout, stderr string) {
	var out, errs strings.Builder
	code = Run(t.Context(), append([]string{"load"}, args...), strings.NewReader(stdin), &out, &errs)
	return code, out.String(), errs.String()
}

func TestLoadDryRunPrintsOnlyReportsOnStdout(t *testing.T) {
	const table = "Car;When;lat;lon;speed\nb;01.05.2025 14:00;1,5;2;36\n\x1b[2J;01.05.2025 14:00;91;2;0\n"
	flags := []string{"-", "--dry-run", "--map", "id=car", "--map", "time=when",
		"--speed-unit", "km/h", "--timezone", "Europe/Berlin"}
	code, stdout, stderr := runLoad(t, table, flags...)
	want := `{"id":"b","lat":1.5,"lon":2,"time":"2025-05-01T12:00:00.000Z","speed":10}` + "\n"
	if code != exitOK || stdout != want {
		t.Errorf("got %d and %s; want %s", code, stdout, want)
	}
	for _, want := range []string{`id: "car"`, "in km/h", "Europe/Berlin",
		"2 records: 1 report, 1 rejected", "bad_position: 1", `\x1b[2J`} {
		if !strings.Contains(stderr, want) {
			t.Errorf("want %q in\n%s", want, stderr)
		}
	}
	if code, _, _ := runLoad(t, table, append(flags, "--strict")...); code != exitFailed {
		t.Errorf("with --strict: got %d", code)
	}
}

func TestLoadRefusesBadFlagsBeforeReading(t *testing.T) {
	for _, args := range [][]string{
		{}, {"x", "--speed-unit", "fast"}, {"x", "--timezone", "Mars"}, {"x", "--map", "colour=red"}, {"x", "--replay", "0"},
		{"x", "--replay", "NaN"}, {"x", "--to-now", "--replay", "2"}, {"-", "--poll", "1s"}, {"x", "--encoding", "?"},
	} {
		if code, _, stderr := runLoad(t, "", args...); code != exitUsage {
			t.Errorf("%v: got %d and %s", args, code, stderr)
		}
	}
}

func TestLoadRetriesAndExplainsAnOldRecording(t *testing.T) {
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if requests.Add(1) == 1 {
			w.WriteHeader(http.StatusServiceUnavailable)
			fmt.Fprint(w, `{"error":{"code":"unavailable","message":"no leader"}}`)
			return
		}
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"error":{"code":"invalid","message":"every record was rejected"},"rejected":1,"causes":{"too_old":1}}`)
	}))
	defer server.Close()
	code, _, stderr := runLoad(t, "id,time,lat,lon\na,1490000000,1,2\n", "-", "--server", server.URL)
	if code != exitFailed || !strings.Contains(stderr, "too old") ||
		!strings.Contains(stderr, "--to-now") || !strings.Contains(stderr, "--replay") {
		t.Errorf("got %d and %s", code, stderr)
	}
}
