package browsertest

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"
)

// Screen describes the device that a tab pretends to be on.
type Screen struct {
	Width, Height int
	// Scale is device pixels to a CSS pixel; 0 means 1.
	Scale       float64
	Touch, Dark bool
	// Calm asks for reduced motion.
	Calm bool
}

// Tab is one page. Its methods fail the test when they fail, as does an uncaught exception or a breach of the page's
// security policy.
type Tab struct {
	t       *testing.T
	browser *Browser
	session string

	mu       sync.Mutex
	requests []string
	received int
	faults   []string
}

// Open loads a page in a new tab, which lasts until the test ends. The scripts run before the page's own.
func (b *Browser) Open(t *testing.T, url string, screen Screen, scripts ...string) *Tab {
	t.Helper()
	tab := &Tab{t: t, browser: b}
	var ids struct{ TargetID, SessionID string }
	tab.call("Target.createTarget", object{"url": "about:blank", "newWindow": true}, &ids)
	tab.call("Target.attachToTarget", object{"targetId": ids.TargetID, "flatten": true}, &ids)
	tab.session = ids.SessionID
	b.mu.Lock()
	b.tabs[tab.session] = tab
	b.mu.Unlock()
	t.Cleanup(func() {
		err := b.call("", "Target.closeTarget", object{"targetId": ids.TargetID}, nil)
		tab.mu.Lock()
		defer tab.mu.Unlock()
		if err != nil || len(tab.faults) > 0 {
			t.Errorf("closing the tab: %v; faults in the page: %q", err, tab.faults)
		}
	})
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		tab.call(domain+".enable", nil, nil)
	}
	tab.emulate(screen)
	for _, script := range scripts {
		tab.call("Page.addScriptToEvaluateOnNewDocument", object{"source": script}, nil)
	}
	tab.call("Page.navigate", object{"url": url}, nil)
	tab.Wait(`location.protocol !== 'about:' && document.readyState === 'complete'`)
	return tab
}

func (tab *Tab) emulate(screen Screen) {
	tab.call("Emulation.setFocusEmulationEnabled", object{"enabled": true}, nil)
	tab.call("Emulation.setTouchEmulationEnabled", object{"enabled": screen.Touch}, nil)
	tab.call("Emulation.setDeviceMetricsOverride", object{
		"width": screen.Width, "height": screen.Height, "deviceScaleFactor": max(screen.Scale, 1), "mobile": screen.Touch,
	}, nil)
	scheme, motion := "light", "no-preference"
	if screen.Dark {
		scheme = "dark"
	}
	if screen.Calm {
		motion = "reduce"
	}
	tab.call("Emulation.setEmulatedMedia", object{"features": []object{
		{"name": "prefers-color-scheme", "value": scheme}, {"name": "prefers-reduced-motion", "value": motion},
	}}, nil)
}

func (tab *Tab) call(method string, params object, result any) {
	tab.t.Helper()
	if err := tab.browser.call(tab.session, method, params, result); err != nil {
		tab.t.Fatal(err)
	}
}

func (tab *Tab) note(m message) {
	var event struct {
		Request    struct{ URL string }
		Entry      struct{ Source, Level, Text string }
		DataLength int
	}
	_ = json.Unmarshal(m.Params, &event) // events of other shapes are of no interest
	tab.mu.Lock()
	defer tab.mu.Unlock()
	switch {
	case m.Method == "Network.requestWillBeSent":
		tab.requests = append(tab.requests, event.Request.URL)
	case m.Method == "Network.dataReceived":
		tab.received += event.DataLength
	case m.Method == "Runtime.exceptionThrown", m.Method == "Page.javascriptDialogOpening":
		tab.faults = append(tab.faults, string(m.Params))
	case m.Method == "Log.entryAdded" && event.Entry.Level == "error" && event.Entry.Source != "network":
		tab.faults = append(tab.faults, event.Entry.Text)
	}
}

// Requests returns the URL of every request so far.
func (tab *Tab) Requests() []string {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return slices.Clone(tab.requests)
}

// Received counts the bytes of all response bodies so far, after decompression.
func (tab *Tab) Received() int {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	return tab.received
}

// Eval evaluates a JavaScript expression, which may await, and decodes its value into result unless that is nil.
func (tab *Tab) Eval(expression string, result any) {
	tab.t.Helper()
	if err := tab.eval(expression, result); err != nil {
		tab.t.Fatalf("%s: %v", expression, err)
	}
}

func (tab *Tab) eval(expression string, result any) error {
	var answer struct {
		Result           struct{ Value json.RawMessage }
		ExceptionDetails *struct{ Exception struct{ Description string } }
	}
	err := tab.browser.call(tab.session, "Runtime.evaluate", object{
		"expression": "(async () => (" + expression + "))()", "awaitPromise": true, "returnByValue": true,
	}, &answer)
	switch {
	case err != nil:
		return err
	case answer.ExceptionDetails != nil:
		return errors.New(answer.ExceptionDetails.Exception.Description)
	case result == nil:
		return nil
	}
	return json.Unmarshal(answer.Result.Value, result)
}

func (tab *Tab) until(check func() error) {
	tab.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(40 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			var text string
			_ = tab.eval("document.body.innerText", &text) // only to help whoever reads the failure
			tab.t.Fatalf("%v\nThe page says: %q", err, text)
		}
	}
}

// Wait waits until a JavaScript expression is truthy.
func (tab *Tab) Wait(expression string) {
	tab.t.Helper()
	tab.until(func() error {
		var holds bool
		if err := tab.eval("Boolean("+expression+")", &holds); err != nil || !holds {
			return errors.Join(fmt.Errorf("never true: %s", expression), err)
		}
		return nil
	})
}

// WaitText waits until an element is visible and its text, with each run of white space as one space, matches.
func (tab *Tab) WaitText(selector, pattern string) {
	tab.t.Helper()
	wanted := regexp.MustCompile(pattern)
	tab.until(func() error {
		var text *string
		err := tab.eval(fmt.Sprintf(`(e => e?.checkVisibility() ? e.innerText.replace(/\s+/g, ' ').trim() : null)
			(document.querySelector(%q))`, selector), &text)
		switch {
		case err != nil || text == nil:
			return errors.Join(fmt.Errorf("%s is not visible", selector), err)
		case !wanted.MatchString(*text):
			return fmt.Errorf("%s says %q, which does not match %s", selector, *text, pattern)
		}
		return nil
	})
}

// WaitGone waits until nothing visible matches a selector.
func (tab *Tab) WaitGone(selector string) {
	tab.t.Helper()
	tab.Wait(fmt.Sprintf(`![...document.querySelectorAll(%q)].some(e => e.checkVisibility())`, selector))
}

// Screenshot returns the tab as a PNG.
func (tab *Tab) Screenshot() []byte {
	tab.t.Helper()
	var shot struct{ Data []byte }
	tab.call("Page.captureScreenshot", nil, &shot)
	return shot.Data
}
