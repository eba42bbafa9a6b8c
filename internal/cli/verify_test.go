package cli_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestVerifyReportsEveryGroup(t *testing.T) {
	s := taxis(t)
	s.prints("verify", `(?s)GROUP +RESULT.*the catalog +(single|agree).*directory 1 .*shard \d`)
	s.printsJSON("verify", "groups.0.group", `"the catalog"`)
}

func TestVerifyFailsUnlessAllReplicasAgree(t *testing.T) {
	for result, want := range map[string]int{"agree": 0, "differ": 1, "incomplete": 4} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, strings.ReplaceAll(`{"result":"R","groups":[{"group":"shard 1","result":"R",
				"replicas":[{"node":"a","checksum":"5d1f"}]}]}`, "R", result))
		}))
		out, _ := shell{T: t}.exits(want, "verify --server "+server.URL)
		if !strings.Contains(out, result) || !strings.Contains(out, "5d1f") {
			t.Errorf("for %s it prints:\n%s", result, out)
		}
		server.Close()
	}
}
