//go:build unix

package manual

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// patience covers compiling on a slow and busy machine.
const patience = 8 * time.Minute

var (
	// announcement is how the demo and serve say that they are ready, and where.
	announcement = regexp.MustCompile(`(?:Map +|msg=ready http=)http://([\d.:]+)[/ ]`)
	usualAddress = regexp.MustCompile(`(localhost|127\.0\.0\.1):7400`)
)

// A terminal runs command lines in a folder outside the checkout. Servers that it starts listen on free ports, and later
// commands go to those in place of the usual ones.
type terminal struct {
	*testing.T
	dir    string
	env    []string
	server string
}

func newTerminal(t *testing.T) *terminal {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "RECKON_") })
	env = append(env, "RECKON_HTTP=127.0.0.1:0", "RECKON_GRPC=127.0.0.1:0", "RECKON_NATS_LISTEN=127.0.0.1:0",
		"TMPDIR="+t.TempDir(), "no_proxy=127.0.0.1")
	term := &terminal{T: t, dir: t.TempDir(), env: env}
	term.need("sh")
	return term
}

func (t *terminal) need(program string) {
	if _, err := exec.LookPath(program); err != nil {
		t.Skipf("the rest needs %s", program)
	}
}

func (t *terminal) addToPath(dir string) {
	t.env = append(t.env, "PATH="+dir+string(os.PathListSeparator)+os.Getenv("PATH"))
}

// inCheckout returns a terminal like t at the root of the checkout.
func (t *terminal) inCheckout() *terminal {
	moved := *t
	moved.dir = checkout
	return &moved
}

// run returns all that a command prints. It must succeed.
func (t *terminal) run(line string) string {
	t.Helper()
	j := t.start(line)
	j.await("its end", func(string) bool { return j.ended() })
	if j.err != nil {
		t.Fatalf("%s: %v\n%s", line, j.err, j.output())
	}
	return j.output()
}

// serve starts a server, and returns its address once it is ready. It runs until the test ends.
func (t *terminal) serve(line string) string {
	t.Helper()
	j := t.start(line)
	j.await("its address", announcement.MatchString)
	return announcement.FindStringSubmatch(j.output())[1]
}

func (t *terminal) start(line string) *job {
	t.Helper()
	j := &job{t: t.T, line: line, done: make(chan struct{})}
	j.cmd = exec.Command("sh", "-c", "exec "+usualAddress.ReplaceAllString(line, t.server))
	j.cmd.Dir, j.cmd.Env = t.dir, append(slices.Clip(t.env), "RECKON_SERVER="+t.server)
	j.cmd.Stdout, j.cmd.Stderr = j, j
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // so that a signal also reaches the child of go run
	if err := j.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		j.err = j.cmd.Wait()
		close(j.done)
	}()
	t.Cleanup(j.interrupt)
	return j
}

// A job is a command that has been started.
type job struct {
	t    *testing.T
	line string
	cmd  *exec.Cmd
	done chan struct{}
	err  error // set before done is closed

	mu      sync.Mutex
	printed bytes.Buffer
}

func (j *job) Write(p []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.printed.Write(p)
}

func (j *job) output() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.printed.String()
}

func (j *job) ended() bool {
	select {
	case <-j.done:
		return true
	default:
		return false
	}
}

func (j *job) await(what string, reached func(output string) bool) {
	j.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		hopeless := j.ended() || time.Now().After(deadline)
		if reached(j.output()) {
			return
		}
		if hopeless {
			j.t.Fatalf("%s: waited in vain for %s. It printed:\n%s", j.line, what, j.output())
		}
	}
}

// interrupt presses Ctrl-C, which must end the job cleanly.
func (j *job) interrupt() {
	if j.ended() {
		return
	}
	_ = syscall.Kill(-j.cmd.Process.Pid, syscall.SIGINT) // it may just have ended
	select {
	case <-j.done:
	case <-time.After(2 * time.Minute):
		_ = syscall.Kill(-j.cmd.Process.Pid, syscall.SIGKILL)
		<-j.done
	}
	// The go command fails whenever it is interrupted, however its child ends.
	if j.err != nil && !strings.HasPrefix(j.line, "go ") {
		j.t.Errorf("%s: after Ctrl-C: %v\n%s", j.line, j.err, j.output())
	}
}
