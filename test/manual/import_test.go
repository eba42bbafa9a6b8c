//go:build unix

package manual

import (
	"fmt"
	"testing"

	"github.com/reckon-fleet/reckon/internal/platform/natsio"
)

const module = "github.com/reckon-fleet/reckon"

// runOutside makes a module of a program in testdata, runs it with one argument, and returns what it printed.
func (t *terminal) runOutside(program, argument string) string {
	t.Helper()
	// Starting from Reckon's own requirements spares the network.
	t.run(fmt.Sprintf("cp '%[1]s/go.mod' '%[1]s/go.sum' '%[1]s/test/manual/testdata/%[2]s/main.go' .", checkout, program))
	t.run(fmt.Sprintf(
		"go mod edit -module example.com/%[1]s -require %[2]s@v0.0.0 -replace '%[2]s=%[3]s'", program, module, checkout,
	))
	return t.run("env GOPROXY=off go run main.go " + argument)
}

func TestAnotherModuleImportsTheIndexAndTheClient(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.addToPath(installed(t))
	server := term.serve("reckon serve --data data")
	got := term.runOutside("dispatch", "http://"+server)
	if want := "the tree finds 7\nthe client finds bus-7 at 30.2700, -97.7283\n"; got != want {
		t.Errorf("the program printed\n%swant\n%s", got, want)
	}
}

func TestAnotherModuleDecodesAndConsumesReports(t *testing.T) {
	t.Parallel()
	server, err := natsio.Embed(natsio.EmbedConfig{Dir: t.TempDir(), Listen: "127.0.0.1:0"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	const rejected = `rejected {"subject":"reckon.reports.buses","sequence":1,`
	const want = "decoded ann/phone at 48.1, 11.5 on 2025-05-01 12:00:00, 10 m/s, map[batt:80]\n" +
		"the disk is full\n" +
		"stored in buses [bus-7 at 30, -97 on 2025-05-01 12:00:00, 0 m/s, map[route:803]]\n" +
		rejected + `"record":2,"id":"bus-8","cause":"bad_position","reason":"lat 91 is not between -90 and 90","rejected":2}` + "\n" +
		rejected + `"record":3,"id":"private","cause":"private","reason":"it is not archived","rejected":2}` + "\n"
	if got := newTerminal(t).runOutside("archiver", server.URL()); got != want {
		t.Errorf("the program printed\n%swant\n%s", got, want)
	}
}
