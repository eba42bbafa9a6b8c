//go:build unix

package manual

import (
	"strings"
	"testing"
)

func TestREADME(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	installed(t) // now, so that the demo does not run beside the compiler
	for _, e := range examplesOf(t, "README.md") {
		for line, printed := range term.follow(e) {
			// What the demo's vehicles do depends on the clock, but every question has some for an answer.
			if !strings.Contains(printed, "truck-0") {
				t.Errorf("%s names no vehicle:\n%s", line, printed)
			}
		}
	}
}

func TestTutorial(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	for _, e := range examplesOf(t, "docs/tutorial.md") {
		term.follow(e)
	}
}

// follow types an example's commands, checks the output that it shows, and returns what each client printed.
func (t *terminal) follow(e example) map[string]string {
	t.Helper()
	answers, all := map[string]string{}, ""
	for _, line := range e.commands {
		switch {
		case strings.HasPrefix(line, "go test ./..."): // which is running
		case line == installCommand:
			t.addToPath(installed(t.T))
		case strings.HasPrefix(line, "go run "):
			t.server = t.inCheckout().serve(line)
		case strings.HasPrefix(line, "reckon serve "):
			t.server = t.serve(line)
		case strings.HasSuffix(line, " --follow"):
			j := t.start(line)
			j.await("the manual's output", func(printed string) bool { return firstMissing(e.output, all+printed) == "" })
			j.interrupt()
			answers[line] = j.output()
		case strings.HasPrefix(line, "curl "):
			t.need("curl")
			answers[line] = t.run("curl --silent --show-error --fail" + strings.TrimPrefix(line, "curl"))
		default:
			answers[line] = t.run(line)
		}
		all += answers[line]
	}
	if missing := firstMissing(e.output, all); missing != "" {
		t.Errorf("%s\nprinted:\n%s\nwhich lacks the manual's line:\n%s", strings.Join(e.commands, "\n"), all, missing)
	}
	return answers
}
