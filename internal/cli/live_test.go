package cli_test

import (
	"bufio"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// follow starts a command that runs until it is interrupted, and returns a function that expects its next JSON line.
func (s shell) follow(line string) func(path, want string) {
	ctx, interrupt := context.WithCancel(s.Context())
	out, in := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer in.Close()
		cli.Run(ctx, strings.Fields(line), nil, in, s.Output())
	}()
	s.Cleanup(func() { interrupt(); out.Close(); <-done })
	lines := bufio.NewScanner(out)
	return func(path, want string) {
		s.Helper()
		lines.Scan()
		if gjson.Get(lines.Text(), path).Raw != want {
			s.Fatalf("reckon %s: %s is not %s in %q", line, path, want, lines.Text())
		}
	}
}

func (s shell) report(csv string) {
	s.Helper()
	s.stdin = "id,lat,lon,speed\n" + csv + ",0\n"
	s.exits(0, "load -")
}

func TestFenceCommands(t *testing.T) {
	s := taxis(t)
	s.prints("fence set depot --lat 50 --lon -10 --radius 50 --dwell 1h --where fuel<20", `depot +50 m around 50,-10 +- +1h +- +\{"fuel":\{"lt":20\}\}`)
	s.stdin = `{"type":"FeatureCollection","features":[
		{"type":"Feature","id":7,"geometry":{"type":"Polygon","coordinates":[[[1,1],[2,1],[2,2]]]},"properties":{"where":{"van":true}}},
		{"type":"Feature","geometry":{"type":"Point","coordinates":[3,4]},"properties":{"name":"a/b","radius":9,"warn":30}}]}`
	s.prints("fence import - --warn 2m", "Imported 2 fences")
	s.printsJSON("fence list --json", "fences.#.[name,warn,where]", `[["7","2m0s",{"van":true}],["a/b","30s"],["depot",{"fuel":{"lt":20}}]]`)
	s.printsJSON("fence show 7 --json", "area", `{"type":"Polygon","coordinates":[[[1,1],[2,1],[2,2],[1,1]]]}`)

	next := s.follow("fence events --follow --json")
	s.report("a,50,-10")
	next("[type,vehicle,fence,seq]", `["enter","a","depot",1]`)
	s.exits(0, "fence delete depot")
	next("[type,reason,seq]", `["lost","fence_deleted",2]`)
	s.prints("fence events", `enter +a +depot\n.*lost +a +depot +fence_deleted\n$`)

	s.fails(3, "fence delete depot", `no fence "depot"`)
	s.fails(2, "fence set x --vehicle a --radius 5", "cannot follow a vehicle")
	s.fails(2, `fence set x --area {"type":"Polygon","coordinates":[[[0,0],[2,2],[2,0],[0,2]]]}`, "ring")
	s.fails(2, "fence events --after 12", "not a cursor")
}

func TestWatchCommand(t *testing.T) {
	s := taxis(t)
	area, nearest := s.follow("watch --lat 50 --lon -10 --radius 500 --json"), s.follow("watch --vehicle a -k 1 --json")
	area("[type,vehicles.#.id]", `["snapshot",["a","b"]]`)
	nearest("[type,vehicles.#.id]", `["snapshot",["b"]]`)
	s.report("c,50.0001,-10")
	area("[type,vehicles.#.id]", `["add",["c"]]`)
	nearest("[type,vehicles]", `["remove",[{"id":"b"}]]`)
	nearest("[type,vehicles.#.id]", `["add",["c"]]`)
	s.report("b,50.002,-10")
	area("[type,vehicles.#.lat]", `["update",[50.002]]`)

	s.fails(3, "watch --vehicle nobody", "nobody")
	s.fails(2, "watch --bbox 1,1,2,2 -k 3", "k and max_distance")
}

func TestBackupAndRestoreCommands(t *testing.T) {
	s, file := shell{T: t}, filepath.Join(t.TempDir(), "fleets.backup")
	t.Setenv("RECKON_SERVER", apitest.Start(t, t.TempDir()).URL())
	s.report("a,50,10")
	s.exits(0, "fence set depot --bbox 1,1,2,2")
	s.prints("backup "+file, "Backed up 1 fleet, 1 fence and 1 vehicle")

	t.Setenv("RECKON_SERVER", apitest.Start(t, t.TempDir()).URL())
	whole, err := os.ReadFile(file)
	if err == nil {
		err = os.WriteFile(file+".cut", whole[:len(whole)-1], 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, remarks := s.exits(1, "restore "+file+".cut"); !strings.Contains(remarks, "fleets.backup.cut") {
		t.Errorf("the refusal does not name the file: %s", remarks)
	}
	s.printsJSON("fleet list --json", "fleets", "[]")
	s.prints("restore "+file, "Restored 1 fleet")
	s.printsJSON("get a --json", "[lat,lon]", "[50,10]")
	s.printsJSON("fence list --json", "fences.#.name", `["depot"]`)
}

func TestDrainCommandRefusals(t *testing.T) {
	s := taxis(t)
	status, _ := s.exits(0, "status --json")
	s.fails(2, "drain "+gjson.Get(status, "nodes.0.id").Str, "start another node first")
	s.fails(3, "drain nowhere", "no node")
}
