// Package browsertest drives a headless Chromium for tests. It speaks the DevTools protocol over the pipe that
// Chromium offers for that, which takes JSON and nothing else, so it needs no library and opens no port.
package browsertest

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"
)

// patience is how long to wait for what must happen, on however slow a machine.
const patience = time.Minute

var flags = []string{
	"--headless", "--remote-debugging-pipe", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
	// Containers seldom allow the sandbox, and the browser sees only the test's own pages.
	"--no-sandbox",
	// Nothing may leave the machine.
	"--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server",
	"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
	// Headless Chromium otherwise claims to have no mouse.
	"--blink-settings=primaryHoverType=2,availableHoverTypes=2,primaryPointerType=4,availablePointerTypes=4",
}

// Browser is a running Chromium.
type Browser struct {
	commands *os.File
	gone     chan struct{}

	mu      sync.Mutex
	lastID  int
	waiting map[int]chan message
	tabs    map[string]*Tab
}

type message struct {
	ID        int
	SessionID string
	Method    string
	Params    json.RawMessage
	Result    json.RawMessage
	Error     *struct{ Message string }
}

type object = map[string]any

// Start starts Chromium until the test ends, or skips the test if there is none.
func Start(t *testing.T) *Browser {
	t.Helper()
	cmd := exec.Command(findChromium(t), append(flags, "--user-data-dir="+profile(t))...)
	theirCommands, commands, err1 := os.Pipe()
	answers, theirAnswers, err2 := os.Pipe()
	cmd.ExtraFiles = []*os.File{theirCommands, theirAnswers}
	if err := errors.Join(err1, err2, cmd.Start(), theirCommands.Close(), theirAnswers.Close()); err != nil {
		t.Fatal(err)
	}
	b := &Browser{commands: commands, gone: make(chan struct{}), waiting: map[int]chan message{}, tabs: map[string]*Tab{}}
	go b.read(answers)
	t.Cleanup(func() {
		commands.Close() // Chromium takes this as the order to quit
		kill := time.AfterFunc(patience, func() { _ = cmd.Process.Kill() })
		defer kill.Stop()
		_ = cmd.Wait() // how it ended says nothing about the page
		answers.Close()
	})
	return b
}

func findChromium(t *testing.T) string {
	if runtime.GOOS == "windows" {
		t.Skip("Go cannot hand Chromium its pipes on Windows")
	}
	for _, name := range []string{"chromium", "google-chrome", "chromium-browser"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Skip("Chromium is not installed")
	return ""
}

// profile is not a t.TempDir, which would fail the test if one of Chromium's children were still writing to it.
func profile(t *testing.T) string {
	dir, err := os.MkdirTemp("", "reckon-chromium-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	return filepath.Join(dir, "profile")
}

func (b *Browser) read(answers *os.File) {
	defer close(b.gone)
	for in := bufio.NewReader(answers); ; {
		line, err := in.ReadBytes(0)
		var m message
		if err != nil || json.Unmarshal(line[:len(line)-1], &m) != nil {
			return
		}
		b.mu.Lock()
		reply, tab := b.waiting[m.ID], b.tabs[m.SessionID]
		delete(b.waiting, m.ID)
		b.mu.Unlock()
		if reply != nil {
			reply <- m
		} else if tab != nil {
			tab.note(m)
		}
	}
}

// call sends a command to a tab's session or, without one, to the browser. The result may be nil.
func (b *Browser) call(session, method string, params object, result any) error {
	reply := make(chan message, 1)
	b.mu.Lock()
	b.lastID++
	b.waiting[b.lastID] = reply
	command, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  object `json:"params,omitempty"`
	}{b.lastID, session, method, params})
	if err == nil {
		_, err = b.commands.Write(append(command, 0))
	}
	b.mu.Unlock()
	if err != nil {
		return err
	}
	select {
	case m := <-reply:
		if m.Error != nil {
			return fmt.Errorf("%s: %s", method, m.Error.Message)
		}
		if result == nil {
			return nil
		}
		return json.Unmarshal(m.Result, result)
	case <-b.gone:
		return fmt.Errorf("%s: Chromium has ended", method)
	case <-time.After(patience):
		return fmt.Errorf("%s: no answer in %v", method, patience)
	}
}
