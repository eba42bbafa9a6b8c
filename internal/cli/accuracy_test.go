package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cli/accuracy"
)

func TestAccuracyAdvisesOnFilesReadWithFlags(t *testing.T) {
	// A van goes north at 36 km/h. Its track spans two files.
	var files []string
	for part := range 2 {
		text := "van,time,lat,lon,speed,heading\n"
		for i := 30 * part; i < 30*(part+1); i++ {
			text += fmt.Sprintf("7,%d,%.7f,8,36,0\n", 1_700_000_000+10*i, 50+float64(i)*0.00089932)
		}
		files = append(files, filepath.Join(t.TempDir(), "part.csv"))
		if err := os.WriteFile(files[part], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	measure := func(flags ...string) string {
		var out strings.Builder
		cmd := newAccuracyCommand()
		cmd.SetArgs(append(append(flags, "--map", "id=van"), files...))
		cmd.SetOut(&out)
		cmd.SetErr(io.Discard)
		if err := cmd.ExecuteContext(t.Context()); err != nil {
			t.Fatal(err)
		}
		return out.String()
	}

	text := measure("--speed-unit", "km/h")
	for _, want := range []string{"1 vehicle, 60 reports", "600 / 600 / 600", `Use "velocity":"reported"`} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from\n%s", want, text)
		}
	}
	var result accuracy.Result
	err := json.Unmarshal([]byte(measure("--speed-unit", "m/s", "--json")), &result)
	if err != nil || result.Velocity != "learned" || len(result.Horizons) != 4 {
		t.Errorf("got %+v, %v", result, err)
	}
}
