package access

import (
	"strings"
	"testing"
)

func TestPagesOfOtherOriginsCannotWrite(t *testing.T) {
	t.Parallel()
	s := serve(t)
	for _, headers := range [][]string{
		{"Sec-Fetch-Site", "cross-site"},
		{"Sec-Fetch-Site", "same-site"}, // another port of localhost
		{"Origin", "http://elsewhere.example"},
		{"Origin", "http://127.0.0.1:1"},
		{"Origin", "null"},
		{"Referer", "http://elsewhere.example/page"},
		{"Origin", "http://elsewhere.example", "Authorization", "Bearer anything"},
		// A name that its owner has pointed at 127.0.0.1.
		{"Host", "rebound.example", "Origin", "http://rebound.example", "Sec-Fetch-Site", "same-origin"},
	} {
		s.expect(403, "POST", "/v1/fleets/vans/reports", report, headers...)
		s.expect(403, "GET", "/v1/fleets/vans/reports?id=a&lat=1&lon=2&token=anything", "", headers...)
		s.expect(403, "PUT", "/v1/fleets/vans", "{}", headers...)
	}
	s.expect(404, "GET", "/v1/fleets/vans", "")
	s.expect(403, "GET", "/v1/fleets", "", "Host", "rebound.example")

	s.expect(200, "GET", "/", "", "Sec-Fetch-Site", "cross-site") // a link to the map
	s.expect(200, "POST", "/v1/fleets/vans/reports", report, "Origin", s.HTTP)
	s.expect(200, "POST", "/v1/fleets/vans/reports", report, "Host", "localhost:7400", "Sec-Fetch-Site", "same-origin")

	for line := range strings.Lines(s.logged()) {
		quiet := strings.Contains(line, `"level":"DEBUG"`) || strings.Contains(line, `"level":"INFO"`)
		if !quiet && !strings.Contains(line, `"part":"nats"`) { // NATS remarks on a slow machine
			t.Errorf("nothing is wrong with the server, yet it logs %s", line)
		}
	}
}

func TestOnlyABearerTokenCrossesOrigins(t *testing.T) {
	t.Parallel()
	s := serve(t, "--token", "t")
	page := []string{"Host", "reckon.example", "Origin", "https://app.example", "Authorization"}
	s.expect(403, "POST", "/v1/fleets/vans/reports", report, append(page, "Basic OnQ=")...)
	s.expect(200, "POST", "/v1/fleets/vans/reports", report, append(page, "Bearer t")...)
}
