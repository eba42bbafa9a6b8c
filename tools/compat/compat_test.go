package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// release is a small product with one of everything that the checks compare.
var release = map[string]string{
	"go.mod": "module example.com/p\n\ngo 1.26.0\n",
	"pub/pub.go": `package pub
		import "example.com/p/internal/model"
		type Batch = model.Batch
		func Count(n int) {}
		func Hidden(*model.Hidden) {}`,
	"other/other.go": "package other\nconst A = 1",
	"internal/model/model.go": `package model
		type Batch struct{ Reports []Report }
		func (*Batch) Reset() {}
		type Report struct{ Lat float64 }
		type Hidden struct{ Secret int }`,

	"buf.yaml":      "version: v2",
	"api/api.proto": `syntax = "proto3"; package api; message Query { string fleet = 1; } message Unused {}`,
	"internal/wire/wire.proto": `syntax = "proto3"; package wire;
		service Peer { rpc Call(Request) returns (Request); }
		message Request { string node = 1; }
		message Command { oneof kind { Write write = 1; uint64 forget = 2; } bool urgent = 3; }
		message Write { uint64 fleet = 1; uint64 seq = 2; repeated Write more = 3; Kind kind = 4; map<uint64, double> reach = 5; }
		enum Kind { ENTER = 0; EXIT = 1; LOST = 2; }`,

	"internal/httpapi/openapi.json": `{"openapi":"3.1.0","info":{"title":"P","version":"1"},"paths":{"/vehicles":{"get":{
		"operationId":"list",
		"parameters":[{"name":"limit","in":"query","required":false,"schema":{"type":"integer"}}],
		"responses":{"200":{"description":"","content":{"application/json":{"schema":
			{"type":"object","properties":{"count":{"type":"number"}}}}}}}}}}}`,
}

// writeTree writes the release to a folder, with pairs of old and new text replaced in its files and their names.
func writeTree(t *testing.T, dir string, edits ...string) string {
	t.Helper()
	edit, changed := strings.NewReplacer(edits...), false
	for name, text := range release {
		changed = changed || edit.Replace(name) != name || edit.Replace(text) != text
		path := filepath.Join(dir, edit.Replace(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(edit.Replace(text)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if len(edits) > 0 && !changed {
		t.Fatalf("%q changes nothing", edits)
	}
	return dir
}

// A change is made to the release. The check must name it with want, or pass it if want is empty.
type change struct {
	want  string
	edits []string
}

func edit(want string, edits ...string) change { return change{want, edits} }

func testCheck(t *testing.T, check func(released, current string) ([]string, error), changes ...change) {
	t.Parallel()
	released := writeTree(t, t.TempDir())
	for _, c := range changes {
		breaks, err := check(released, writeTree(t, t.TempDir(), c.edits...))
		if got := strings.Join(breaks, "\n"); err != nil || !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%q: found %q, %v; want %q", c.edits, got, err, c.want)
		}
	}
}

func need(t *testing.T, program string) {
	if _, err := exec.LookPath(program); err != nil {
		t.Skip(program, "is not installed")
	}
}

func TestGoAPI(t *testing.T) {
	testCheck(t, goBreaks,
		edit("", "func Count", "func Added() {}\nfunc Count", "Secret", "Renamed", "Lat float64", "Lat, Lon float64"),
		edit("Count: removed", "Count", "Total"),
		edit("Count: changed", "n int", "n int64"),
		edit("example.com/p/other: removed", "other/", "internal/other/"),
		edit("model.Report.Lat: changed", "Lat float64", "Lat float32"),
		edit("Reset: removed", "Reset", "Clear"),
	)
}

func TestPublicProtobuf(t *testing.T) {
	need(t, "buf")
	testCheck(t, protobufBreaks,
		edit("", "string fleet = 1;", "string fleet = 1; int32 limit = 2;", "Write", "Put"),
		edit(`"fleet"`, "string fleet = 1", "string fleet = 2"),
		edit(`changed name`, "string fleet", "string name"),
		edit(`"Unused" was deleted`, "message Unused {}", ""),
		edit(`"api/api.proto" was deleted`, "api/api.proto", "api/moved.proto"),
	)
}

func TestInternalProtobuf(t *testing.T) {
	need(t, "buf")
	testCheck(t, wireBreaks,
		edit("", "Write", "Put", "Request", "Message", "seq", "serial", "EXIT", "LEAVE", "wire.proto", "moved.proto",
			"uint64 forget = 2;", "uint64 forget = 2; bool added = 9;"),
		edit("wire.Write.seq: field 2 removed", "uint64 seq = 2;", ""),
		edit("wire.Write.seq: renumbered from 2 to 1", "fleet = 1; uint64 seq = 2", "fleet = 2; uint64 seq = 1"),
		edit("changed from uint64 to sint64", "Write", "Put", "uint64 seq", "sint64 seq"),
		edit("changed from uint64 to optional uint64", "uint64 seq", "optional uint64 seq"),
		edit("changed from repeated message to message", "repeated Write", "Write"),
		edit("changed from double to float", "double", "float"),
		edit("wire.Command.write: shares its oneof", "} bool urgent = 3;", "bool urgent = 3; }"),
		edit("wire.LOST: value 2 removed", "LOST = 2;", ""),
		edit("wire.EXIT: renumbered", "EXIT = 1; LOST = 2", "EXIT = 2; LOST = 1"),
		edit("wire.Request.node: changed", "string node", "int32 node"),
		edit("wire.Peer.Call: removed", "Peer", "Node"),
		edit("wire.Peer.Call: streams", "returns (", "returns (stream "),
		edit("wire.Command: removed", "Command", "Order"),
	)
}

func TestOpenAPI(t *testing.T) {
	testCheck(t, openAPIBreaks,
		edit("", "internal/httpapi", "internal/api/httpapi", `"count":`, `"added":{"type":"string"},"count":`),
		edit("path removed", "/vehicles", "/cars"),
		edit("limit", `"limit"`, `"max"`),
		edit("became required", `"required":false`, `"required":true`),
		edit("count", `"count"`, `"total"`),
		edit("count", `"number"`, `"string"`),
		edit("operation id", `"list"`, `"all"`),
	)
}

func TestTheReleaseComesFromTheHistory(t *testing.T) {
	need(t, "git")
	need(t, "buf")
	t.Parallel()
	root := writeTree(t, t.TempDir())
	git := func(args ...string) string {
		out, err := output(root, "git", append([]string{"-c", "user.name=T", "-c", "user.email=t@example.com"}, args...)...)
		if err != nil {
			t.Fatal(err)
		}
		return string(out)
	}
	git("init")
	git("add", ".")
	git("commit", "--no-gpg-sign", "--message", "Release")
	runWith := func(list string) error {
		if err := os.MkdirAll(filepath.Join(root, ".ci"), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(root, ".ci", "released"), []byte("# A comment.\n"+list), 0o644); err != nil {
			t.Fatal(err)
		}
		return run(root, checks, io.Discard)
	}
	commit := git("rev-parse", "HEAD")
	if err := runWith(commit); err != nil {
		t.Errorf("the release breaks itself: %v", err)
	}
	if runWith("") == nil || runWith(strings.Repeat("1", 40)) == nil {
		t.Error("an empty list, or a commit that the history lacks, passes")
	}
	writeTree(t, root, "Count", "Total", "fleet = 1", "fleet = 7", "/vehicles", "/cars")
	err := runWith(commit)
	for _, c := range checks {
		if err == nil || !strings.Contains(err.Error(), "the "+c.name+" is not compatible") {
			t.Errorf("a break of the %s gives %v", c.name, err)
		}
	}
}
