package manual

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// checkout is the root of the repository.
var checkout, _ = filepath.Abs(filepath.Join("..", ".."))

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	// A command is a line that is not a comment, or one that opens a here-document with the rest of that document.
	command = regexp.MustCompile(`(?m)^[^#\n].*<<'END'\n(?s:.*?)\nEND$|^[^#\n].*`)

	timestamp  = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`)
	coordinate = regexp.MustCompile(`\d+\.\d{6}\b`)
)

// drift is the degrees by which a printed coordinate may differ from the manual's. The tutorial's van drives that far in
// two minutes, which is ample for a slow machine, and under half of what the tutorial predicts.
const drift = 0.018

// An example is an sh block, with the text block that follows it, if any.
type example struct {
	commands []string
	output   string
}

func readFile(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func examplesOf(t *testing.T, page string) (examples []example) {
	t.Helper()
	for _, block := range codeBlock.FindAllStringSubmatch(readFile(t, checkout, page), -1) {
		switch language, text := block[1], block[2]; {
		case language == "sh":
			examples = append(examples, example{commands: command.FindAllString(text, -1)})
		case language == "text" && len(examples) > 0:
			examples[len(examples)-1].output += text
		default:
			t.Fatalf("%s has a block that is neither commands nor their output:\n%s", page, block[0])
		}
	}
	if len(examples) == 0 {
		t.Fatalf("%s has no commands", page)
	}
	return examples
}

// firstMissing returns the first line of the manual's output that was not printed in its turn, or "" if all were.
func firstMissing(shown, printed string) string {
	rest := strings.Split(printed, "\n")
	for line := range strings.SplitSeq(shown, "\n") {
		if line == "" || line == "…" {
			continue
		}
		for len(rest) > 0 && !sameLine(line, rest[0]) {
			rest = rest[1:]
		}
		if len(rest) == 0 {
			return line
		}
		rest = rest[1:]
	}
	return ""
}

// sameLine allows for what depends on the clock: times, and how far a vehicle has come.
func sameLine(shown, printed string) bool {
	mask := func(line string) string {
		return coordinate.ReplaceAllString(timestamp.ReplaceAllString(line, "TIME"), "DEGREES")
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(mask(shown)), "…", ".*") + "$"
	if !regexp.MustCompile(pattern).MatchString(mask(printed)) {
		return false
	}
	found := coordinate.FindAllString(printed, -1)
	for i, text := range coordinate.FindAllString(shown, -1) {
		want, _ := strconv.ParseFloat(text, 64)
		got, _ := strconv.ParseFloat(found[i], 64)
		if math.Abs(got-want) > drift {
			return false
		}
	}
	return true
}

func TestWrongOutputIsNoticed(t *testing.T) {
	const shown = "van-1  13.398822  2026-03-09T14:00:00.000Z  …\n…\n1 vehicle\n"
	for printed, same := range map[string]bool{
		"ID\nvan-1  13.399000  2031-01-01T00:00:00.123Z  free\nmore\n1 vehicle\n": true,
		"van-1  13.354400  2031-01-01T00:00:00.123Z  free\n1 vehicle\n":           false,
		"van-2  13.398822  2031-01-01T00:00:00.123Z  free\n1 vehicle\n":           false,
		"van-1  13.398822  2031-01-01T00:00:00.123Z  free\n11 vehicles\n":         false,
		"1 vehicle\nvan-1  13.398822  2031-01-01T00:00:00.123Z  free\n":           false,
		"": false,
	} {
		if missing := firstMissing(shown, printed); (missing == "") != same {
			t.Errorf("in %q, the missing line is %q", printed, missing)
		}
	}
}
