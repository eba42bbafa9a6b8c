package arithmetic

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// If this fails, nodes of this build and of the last release would refuse each other in a rolling upgrade. Either Go or
// a change to geo or learn has altered some result: undo that.
func TestTheFingerprintOfAmd64NeverChanges(t *testing.T) {
	const pinned = "7d4545c677be5349"
	switch Platform() {
	case "amd64/v1", "amd64/v2":
		if got := Fingerprint(); got != pinned {
			t.Errorf("the fingerprint is %s, not %s", got, pinned)
		}
	case "amd64/v3", "amd64/v4":
		if Fingerprint() == pinned {
			t.Error("the fingerprint does not show fused multiply-add")
		}
	default:
		t.Skip("no fingerprint is pinned for", Platform())
	}
}

// On amd64, math.Exp chooses fused multiply-add at run time, so one binary gives different bits on different processors.
// The other functions here call it.
func TestReplicatedArithmeticDoesNotDependOnTheProcessor(t *testing.T) {
	call := regexp.MustCompile(`\bmath\.(Exp|Pow|Sinh|Cosh|Tanh|Erfc?|Gamma)\(`)
	for _, dir := range []string{"../../../geo", "../learn"} {
		files, err := filepath.Glob(dir + "/*.go")
		if err != nil || len(files) == 0 {
			t.Fatalf("%s has no code: %v", dir, err)
		}
		for _, file := range files {
			code, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			if found := call.Find(code); found != nil && !strings.HasSuffix(file, "_test.go") {
				t.Errorf("%s calls %s)", file, found)
			}
		}
	}
}
