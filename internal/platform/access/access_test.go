package access

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/reckon-fleet/reckon/internal/model"
)

func fileOf(entries ...string) string {
	return `{"version": 1, "tokens": [` + "\n" + strings.Join(entries, ",\n") + "\n]}\n"
}

func entryOf(token, right, fleet string) string {
	return fmt.Sprintf(`{"name": "n", "token": %q, "rights": [%q], "fleets": [%q]}`, token, right, fleet)
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, token, text string) *Keyring {
	t.Helper()
	k, err := Open(token, write(t, filepath.Join(t.TempDir(), "auth.json"), text))
	if err != nil {
		t.Fatal(err)
	}
	return k
}

func TestRights(t *testing.T) {
	guard := open(t, "root", fileOf(
		entryOf("reader", "read", "*"), entryOf("device", "write", "vans"), entryOf("boss", "admin", "vans"),
		fmt.Sprintf(`{"name": "n", "sha256": "%x", "rights": ["metrics"], "fleets": ["*"]}`, sha256.Sum256([]byte("scraper"))),
	)).Guard()
	for token, want := range map[string]string{
		"root":    "read: read:vans read:cars write: write:vans write:cars admin: admin:vans admin:cars metrics:",
		"reader":  "read: read:vans read:cars metrics:",
		"device":  "write:vans",
		"boss":    "read:vans write:vans admin:vans",
		"scraper": "metrics:",
		"roo":     "",
		"":        "",
	} {
		var allowed []string
		for _, need := range []Right{Read, Write, Admin, Metrics} {
			for _, fleet := range []string{"", "vans", "cars"} {
				err := guard(token, need, fleet)
				if err == nil && (need != Metrics || fleet == "") {
					allowed = append(allowed, fmt.Sprint(need, ":", fleet))
				}
				if err != nil && (model.CodeOf(err) == model.Unauthenticated) != (want == "") {
					t.Errorf("%q: %s: %v", token, model.CodeOf(err), err)
				}
			}
		}
		if got := strings.Join(allowed, " "); got != want {
			t.Errorf("%q may %q, and not %q", token, got, want)
		}
	}
	if allocations := testing.AllocsPerRun(10, func() { _ = guard.Check("Bearer device", Write, "vans") }); allocations > 0 {
		t.Errorf("a check allocates %v times", allocations)
	}
}

func TestTokenIn(t *testing.T) {
	basic := func(pair string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) }
	for header, want := range map[string]string{
		"Bearer t": "t", "bearer  t ": "t", basic("ada:t:u"): "t:u", basic("t:"): "t", "Basic !": "", "Digest t": "", "t": "",
	} {
		if got := TokenIn(header); got != want {
			t.Errorf("%q holds %q, and not %q", header, got, want)
		}
	}
}

func TestFileHoweverSaved(t *testing.T) {
	text := fileOf(entryOf("t", "read", "*"))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	for _, saved := range []string{"\ufeff" + text, strings.ReplaceAll(text, "\n", "\r\n"), utf16} {
		if _, err := open(t, "", saved).Lookup("t"); err != nil {
			t.Errorf("%q: %v", saved, err)
		}
	}
}

func TestBadFilesAreNamedAndNotQuoted(t *testing.T) {
	const secret = "s3cret"
	good := entryOf(secret, "read", "*")
	for text, want := range map[string]string{
		"":                                      "empty",
		fileOf(good)[:50]:                       "cut short",
		fileOf(good, secret):                    "line 3 is not valid JSON",
		fileOf(good) + secret:                   "more text after line 3",
		`{"version": 2}`:                        "its version is 2",
		`{"s3cret": "admin"}`:                   "unknown field",
		fileOf(`{"rights": "s3cret"}`):          "line 2: the value of",
		fileOf(good, good):                      "token 2: it is the same",
		fileOf(entryOf("t", secret, "*")):       "right 1 is not",
		fileOf(entryOf("t", "none", "*")):       "right 1 is not",
		fileOf(entryOf("t", "read", "a.>")):     "fleet 1 is not",
		fileOf(entryOf("", "read", "*")):        "either token or sha256",
		fileOf(entryOf("s3cret ", "read", "a")): "without spaces",
		fileOf(`{"name": "n", "token": "s3cret", "rights": ["read"]}`):                   "needs a name, rights and fleets",
		fileOf(`{"name": "n", "sha256": "s3cret", "rights": ["read"], "fleets": ["*"]}`): "64 hexadecimal",
	} {
		_, err := parseFile([]byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestReloadRevokesOnlyWhatChanged(t *testing.T) {
	k := open(t, "root", fileOf(entryOf("kept", "read", "*"), entryOf("changed", "read", "*"), entryOf("gone", "read", "*")))
	before := map[string]*Grant{}
	for _, token := range []string{"root", "kept", "changed", "gone"} {
		before[token], _ = k.Lookup(token)
	}
	write(t, k.path, "{")
	if _, err := k.Reload(); err == nil || !k.Stale() || k.Guard()("gone", Read, "") != nil {
		t.Errorf("a broken file must change nothing, and be noticed: %v", err)
	}
	write(t, k.path, fileOf(entryOf("kept", "read", "*"), entryOf("changed", "read", "vans")))
	if changed, err := k.Reload(); !changed || err != nil || k.Stale() {
		t.Fatal(changed, err)
	}
	for token, grant := range before {
		revoked, want := grant.life.Err() != nil, token == "changed" || token == "gone"
		if refused := k.Guard()(token, Read, "cars") != nil; revoked != want || refused != want {
			t.Errorf("%s: revoked %v, refused %v", token, revoked, refused)
		}
	}
}

func TestIsLoopback(t *testing.T) {
	for address, want := range map[string]bool{
		"127.0.0.1:1": true, "127.9.9.9": true, "[::1]:1": true, "[::1]": true, "LOCALHOST:1": true, "[::ffff:127.0.0.1]:1": true,
		":1": false, "0.0.0.0:1": false, "[::]:1": false, "10.0.0.1:1": false,
		"localhost.example:1": false, "127.0.0.1.example": false,
	} {
		if IsLoopback(address) != want {
			t.Errorf("%s: not %v", address, want)
		}
	}
}
