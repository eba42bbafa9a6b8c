package browser

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

// patience is how long to wait for what must happen, on however slow a machine.
const patience = time.Minute

// chromium is a running browser.
type chromium struct{ ctx context.Context }

// startChromium starts a browser until the test ends, or skips the test if there is none.
func startChromium(t *testing.T) *chromium {
	t.Helper()
	ctx, stop := chromedp.NewContext(context.Background(), chromedp.WithAllocatorOptions(
		chromedp.DisableGPU,
		// Containers seldom allow the sandbox, and the browser sees only the test's own pages.
		chromedp.NoSandbox,
		// Nothing may leave the machine.
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		// The tests of the layout need the scroll bars that a desktop has.
		chromedp.Flag("hide-scrollbars", false),
		// Headless Chromium otherwise claims to have no mouse.
		chromedp.Flag("blink-settings", "primaryHoverType=2,availableHoverTypes=2,primaryPointerType=4,availablePointerTypes=4"),
	))
	t.Cleanup(stop)
	if err := chromedp.Do(ctx); errors.Is(err, exec.ErrNotFound) {
		t.Skip("Chromium is not installed")
	} else if err != nil {
		t.Fatal(err)
	}
	return &chromium{ctx}
}

// device describes the screen that a tab pretends to be on.
type device struct {
	Width, Height int64
	// Scale is device pixels to a CSS pixel; 0 means 1.
	Scale                      float64
	Touch, Dark, ReducedMotion bool
}

func (d device) emulate() action {
	viewport := []chromedp.EmulateViewportOption{chromedp.EmulateScale(max(d.Scale, 1))}
	scheme, motion := "light", "no-preference"
	if d.Touch {
		viewport = append(viewport, chromedp.EmulateTouch, chromedp.EmulateMobile)
	}
	if d.Dark {
		scheme = "dark"
	}
	if d.ReducedMotion {
		motion = "reduce"
	}
	return chromedp.Steps(
		chromedp.EmulateViewport(d.Width, d.Height, viewport...),
		command(emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}),
		command(emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
			{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: motion},
		}}),
	)
}

type action = chromedp.Action[chromedp.Void]

// command makes an action of a DevTools command for which chromedp has none.
func command[P, R any](method cdp.Command[P, R], params P) action {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		_, err := cdp.Call(ctx, target, method, params)
		return err
	})
}

// tab is one page. Its methods fail the test when they fail, as does an uncaught exception, a dialog, or a breach of the
// page's security policy.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu               sync.Mutex
	requests, faults []string
}

// Open loads a page in a new tab, which lasts until the test ends. The scripts run before the page's own.
func (c *chromium) Open(t *testing.T, url string, screen device, scripts ...string) *tab {
	t.Helper()
	p := &tab{t: t}
	var closeTab func()
	p.ctx, closeTab = chromedp.NewContext(c.ctx, chromedp.WithListener(p.record))
	t.Cleanup(func() {
		closeTab()
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(p.faults) > 0 {
			t.Errorf("faults in the page: %q", p.faults)
		}
	})
	// The tab lives as long as the context of its first call, so that one has no timeout.
	if err := chromedp.Do(p.ctx, screen.emulate()); err != nil {
		t.Fatal(err)
	}
	for _, script := range scripts {
		p.do(command(page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script}))
	}
	p.do(chromedp.Navigate(url))
	return p
}

func (p *tab) record(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		p.requests = append(p.requests, e.Request.URL)
	case *runtime.EventExceptionThrown:
		p.faults = append(p.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *page.EventJavascriptDialogOpening:
		p.faults = append(p.faults, "a dialog says "+e.Message)
	case *log.EventEntryAdded:
		if e.Entry.Level == log.EntryLevelError && e.Entry.Source != log.EntrySourceNetwork {
			p.faults = append(p.faults, e.Entry.Text)
		}
	}
}

// Requests returns the URL of every request so far.
func (p *tab) Requests() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.requests)
}

func run[T any](p *tab, a chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, a)
}

func (p *tab) do(steps ...action) {
	p.t.Helper()
	if _, err := run(p, chromedp.Steps(steps...)); err != nil {
		p.t.Fatal(err)
	}
}

// Eval evaluates a JavaScript expression, which may await, and decodes its value into result unless that is nil.
func (p *tab) Eval(expression string, result any) {
	p.t.Helper()
	if err := p.eval(expression, result); err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
}

func (p *tab) eval(expression string, result any) error {
	value, err := run(p, chromedp.Evaluate[[]byte]("(async () => ("+expression+"))()", chromedp.EvalAwaitPromise))
	if err != nil || result == nil {
		return err
	}
	return json.Unmarshal(value, result)
}

// until repeats a check until it passes. Unlike chromedp.Poll it outlasts a reload, and says what the page shows.
func (p *tab) until(check func() error) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(40 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			var text string
			_ = p.eval("document.body.innerText", &text) // only to help whoever reads the failure
			p.t.Fatalf("%v\nThe page says: %q", err, text)
		}
	}
}

// Wait waits until a JavaScript expression is truthy.
func (p *tab) Wait(expression string) {
	p.t.Helper()
	p.until(func() error {
		var holds bool
		if err := p.eval("Boolean("+expression+")", &holds); err != nil || !holds {
			return errors.Join(fmt.Errorf("never true: %s", expression), err)
		}
		return nil
	})
}

// WaitText waits until an element is visible and its text, with each run of white space as one space, matches.
func (p *tab) WaitText(selector, pattern string) {
	p.t.Helper()
	wanted := regexp.MustCompile(pattern)
	p.until(func() error {
		var text *string
		err := p.eval(fmt.Sprintf(`(e => e?.checkVisibility() ? e.innerText.replace(/\s+/g, ' ').trim() : null)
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
func (p *tab) WaitGone(selector string) {
	p.t.Helper()
	p.Wait(fmt.Sprintf(`![...document.querySelectorAll(%q)].some(e => e.checkVisibility())`, selector))
}

// Screenshot returns the tab as a PNG.
func (p *tab) Screenshot() []byte {
	p.t.Helper()
	shot, err := run(p, chromedp.CaptureScreenshot())
	if err != nil {
		p.t.Fatal(err)
	}
	return shot
}
