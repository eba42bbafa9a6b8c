package cli_test

import (
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/api/httpapi"
	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

func TestMain(m *testing.M) { apitest.Main(m, nil) }

// shell runs commands against a fleet of its own in a real cluster, both named in the environment.
type shell struct {
	*testing.T
	fleet string
	stdin string
}

func newShell(t *testing.T, reports ...client.Report) shell {
	s := shell{T: t, fleet: apitest.FleetName()}
	t.Setenv("RECKON_SERVER", apitest.Shared().URL())
	t.Setenv("RECKON_FLEET", s.fleet)
	c, err := client.New(apitest.Shared().URL(), client.Options{})
	if err == nil {
		_, err = c.Fleet(s.fleet).Write(t.Context(), reports...)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func taxis(t *testing.T) shell {
	return newShell(t,
		client.Report{ID: "a", Lat: 50, Lon: -10, Attrs: map[string]any{"status": "busy", "fuel": 5, "van": true}},
		client.Report{ID: "b", Lat: 50.001, Lon: -10, Attrs: map[string]any{"status": "free", "fuel": 50}},
		client.Report{ID: "c", Lat: 51, Lon: -10, Attrs: map[string]any{"status": "free", "fuel": 15}})
}

// exits runs a line of words, in which single quotes are dropped, and expects an exit code.
func (s shell) exits(want int, line string) (stdout, stderr string) {
	s.Helper()
	var out, remarks strings.Builder
	code := cli.Run(s.Context(), strings.Fields(strings.ReplaceAll(line, "'", "")), strings.NewReader(s.stdin), &out, &remarks)
	if code != want {
		s.Errorf("reckon %s: exit code %d, want %d\n%s%s", line, code, want, &out, &remarks)
	}
	return out.String(), remarks.String()
}

func (s shell) prints(line, pattern string) {
	s.Helper()
	if out, _ := s.exits(0, line); !regexp.MustCompile(pattern).MatchString(out) {
		s.Errorf("reckon %s: nothing matches %s in\n%s", line, pattern, out)
	}
}

func (s shell) printsJSON(line, path, want string) {
	s.Helper()
	if out, _ := s.exits(0, line+" --json"); !gjson.Valid(out) || gjson.Get(out, path).Raw != want {
		s.Errorf("reckon %s: %s is not %s in %s", line, path, want, out)
	}
}

func (s shell) fails(code int, line, words string) {
	s.Helper()
	if out, remarks := s.exits(code, line); out != "" || !strings.Contains(remarks, words) {
		s.Errorf("reckon %s: got %q and %q, want only an error with %q", line, out, remarks, words)
	}
}

func TestQueriesSelectWhatTheirFlagsSay(t *testing.T) {
	s := taxis(t)
	s.stdin = "\ufeff" + `{"type":"Polygon","coordinates":[[[-11,50.5],[-9,50.5],[-10,52]]]}`
	file := filepath.Join(t.TempDir(), "area.geojson")
	if err := os.WriteFile(file, []byte(s.stdin), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Chdir(filepath.Dir(file))
	for line, want := range map[string]string{
		"within --bbox -11,49,-9,50.5":                                              `["a","b"]`,
		"within --lat 50 --lon -10 --radius 50":                                     `["a"]`,
		"within --vehicle a --radius 200 --at +90s":                                 `["b"]`,
		"within --area area.geojson":                                                `["c"]`,
		"within --area - --consistency strong":                                      `["c"]`,
		"within --bbox -11,49,-9,52 --at 1h":                                        `[]`,
		"within --bbox -11,49,-9,52 --limit 1 --all":                                `["a","b","c"]`,
		"nearest --lat 51 --lon -10 -k 2":                                           `["c","b"]`,
		"nearest --vehicle a --max-distance 1000":                                   `["b"]`,
		"list --limit 2":                                                            `["a","b"]`,
		"list --where status=free --where 'fuel<20'":                                `["c"]`,
		"list --where 'fuel>5' --where 'fuel<=15'":                                  `["c"]`,
		"list --where van!=true":                                                    `["b","c"]`,
		`list --where {"fuel":{"in":[5,"50"]}}`:                                     `["a","b"]`,
		`within --bbox -11,48,-9,49 --to 1m --area-end {"bbox":[-11,49.5,-9,50.5]}`: `["a","b"]`,
	} {
		s.printsJSON(line, "vehicles.#.id", want)
	}
	s.printsJSON("nearest --lat 50 --lon -10 -k 1 --to 1m", "timeline.#.ids", `[["a"]]`)
	s.printsJSON("get a", "[lon,attrs]", `[-10,{"fuel":5,"status":"busy","van":true}]`)
}

func TestTablesAndOtherFormats(t *testing.T) {
	s := taxis(t)
	s.prints("nearest --lat 50 --lon -10", `^ID +METRES +LAT .*\na +0 +50.000000 .*fuel=5 status=busy van=true\nb +111 `)
	s.prints("within --bbox -11,49,-9,52 --to 1m", `^ID +ENTERS +LEAVES`)
	s.prints("nearest --vehicle c -k 2 --to 1m", `^FROM +TO +NEAREST\n\S+ +\S+ +a b\n$`)
	s.prints("get b --at 1h", `position +50.001000, -10.000000\n(?s).*expired`)
	s.prints("list --count-only", `^3\n$`)
	s.prints("list --format csv", `^id,lat,lon,.*,fuel,status,van\na,50,-10,`)
	s.prints("get a --format geojson", `"coordinates":\[-10,50\]`)
	s.prints("status", `on 1 node \(1 alive\)\n\nNODE +STATE(?s).*\nSHARD +WEST`)
	s.printsJSON("status", "nodes.#.alive", "[true]")
	if _, remarks := s.exits(0, "list --limit 2 --format csv"); !strings.Contains(remarks, "Only 2 of 3") {
		t.Errorf("a cut answer came with %q", remarks)
	}
}

func TestUsersTextIsInertInATerminal(t *testing.T) {
	const hostile = "\x1b]0;x\a\u009b2J\u202e\x7f"
	s := newShell(t, client.Report{ID: hostile, Lat: 50, Attrs: map[string]any{hostile + "\n": hostile + "\t"}})
	for line, code := range map[string]int{
		"list": 0, "list --json": 0, "get " + hostile: 0, "nearest --lat 50 --lon 0 --to 1m": 0,
		"get x" + hostile: 3, "list --" + hostile: 2,
	} {
		out, remarks := s.exits(code, line)
		active := func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }
		if all := out + remarks; strings.ContainsFunc(all, active) || !strings.Contains(all, "2J") {
			t.Errorf("%q printed %q", line, all)
		}
	}
}

func TestManagingFleetsAndVehicles(t *testing.T) {
	s := taxis(t)
	s.printsJSON("fleet set --ttl 90 --drop-jumps", "[ttl,drop_jumps,reach]", `["1m30s",true,30000]`)
	s.printsJSON("fleet set "+s.fleet+" --max-speed 30", "[ttl,drop_jumps,max_speed]", `["1m30s",true,30]`)
	s.printsJSON("fleet set --drop-jumps=false", "drop_jumps", "false")
	s.prints("fleet show", s.fleet+" +1m30s +30000 m")
	s.prints("fleet", "(?s)"+s.fleet+".*"+apitest.Simulated)
	s.prints("delete a", "Deleted vehicle a")
	s.fails(3, "get a", `no vehicle "a"`)
	s.fails(2, "fleet delete", "one fleet's name")
	s.prints("fleet delete "+s.fleet, "Deleted fleet")
	s.fails(3, "list", "reckon fleet list")
}

func TestMistakesSayWhatToDo(t *testing.T) {
	s := taxis(t)
	for line, words := range map[string]string{
		"nerest":                                 "nearest",
		"get":                                    "reckon get --help",
		"within":                                 "give one area",
		"within --bbox 1,2,3,4 --vehicle a":      "give one area",
		"within --lat 1 --lon 1":                 "--radius is missing",
		"within --bbox 1,2,3":                    "four finite numbers",
		"within --area nowhere.geojson":          "nowhere.geojson",
		"within --lat 1 --lon 1 --radius Inf":    "finite",
		"nearest --lat NaN --lon 1":              "finite",
		"nearest --lat 91 --lon 1":               "91",
		"nearest --lat 1":                        "--lon is missing",
		"nearest --lat 1 --lon 1 -k 0":           "at least 1",
		"list --at soon":                         "+90s",
		"list --where fuel":                      "status=free",
		"list --where kind=van --where kind=car": `"in"`,
		"list --format xml":                      "table, json, geojson or csv",
		"list --fleet a/b":                       "letters, digits",
		"list --server nats://127.0.0.1":         "http://127.0.0.1:7400",
		"fleet remove":                           "unknown command",
		"simulate --vehicles 0":                  "--vehicles",
	} {
		s.fails(2, line, words)
	}
	t.Setenv("RECKON_COUNT_ONLY", "perhaps")
	s.fails(2, "list", "RECKON_COUNT_ONLY")
	s.prints("list --count-only", "^3\n") // the command line wins
}

func TestTokensAndAServerThatIsGone(t *testing.T) {
	s := taxis(t)
	guard := func(token string, _ access.Right, _ string) error {
		if token != "secret" {
			return model.Errorf(model.Unauthenticated, "no token")
		}
		return nil
	}
	server := httptest.NewServer(httpapi.New(apitest.Shared().Server, httpapi.Options{Guard: guard}))
	t.Setenv("RECKON_SERVER", server.URL)
	s.fails(5, "list", "--token")
	t.Setenv("RECKON_TOKEN", "secret")
	s.prints("list --count-only", "^3\n")
	if help, _ := s.exits(0, "list --help"); strings.Contains(help, "secret") {
		t.Error("the help shows the token")
	}
	server.Close()
	s.fails(4, "status", "reckon demo")
	s.fails(4, "simulate --vehicles 1", "--server")
}

func TestVersionAndCompletion(t *testing.T) {
	s := shell{T: t}
	s.prints("--version", `^reckon version \S+\n$`)
	s.prints("completion bash", "__start_reckon")
	s.prints("__complete list --consistency s", "strong")
}

func TestTheManualsCommandsRun(t *testing.T) {
	s := newShell(t)
	s.printsJSON("simulate --vehicles 100 --rounds 1 --attrs", "[round,accepted]", "[1,100]")
	s.prints("simulate --vehicles 100 --rounds 2 --fast", "round 2: 100 accepted")
	manual, err := os.ReadFile("../../docs/cli.md")
	lines := regexp.MustCompile(`(?m)^reckon ((within|nearest|get|list|delete|fleet) .*)$`).FindAllSubmatch(manual, -1)
	if len(lines) == 0 {
		t.Fatal("no commands found", err)
	}
	for _, line := range lines {
		s.exits(0, string(line[1]))
	}
}
