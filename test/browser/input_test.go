package browser

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// pixel is a place in the window, in CSS pixels.
type pixel struct{ X, Y float64 }

// Locate waits until the middle of an element can be pressed, with nothing covering it, and returns that.
func (p *tab) Locate(selector string) (middle pixel) {
	p.t.Helper()
	p.until(func() error {
		return p.eval(fmt.Sprintf(`(selector => {
			const element = document.querySelector(selector);
			element?.scrollIntoView({block: 'nearest'});
			const box = element?.getBoundingClientRect();
			const [x, y] = box ? [box.x + box.width / 2, box.y + box.height / 2] : [-1, -1];
			if (!element?.contains(document.elementFromPoint(x, y))) throw new Error(selector + ' cannot be pressed');
			return {x, y};
		})(%q)`, selector), &middle)
	})
	return middle
}

// guardClick swallows a press that lands beside its element. Calling window.endClick says whether that happened.
const guardClick = `(selector => {
	const done = new AbortController();
	let missed = false;
	for (const type of ['pointerdown', 'mousedown', 'pointerup', 'mouseup', 'click']) {
		addEventListener(type, event => {
			if (!(missed ||= !event.target.closest(selector))) return type === 'click' && done.abort();
			event.preventDefault();
			event.stopImmediatePropagation();
		}, {capture: true, signal: done.signal});
	}
	window.endClick = () => (done.abort(), missed);
})(%q)`

// Click clicks an element with the mouse. A live page may move it at any moment, so a miss is tried again.
func (p *tab) Click(selector string) {
	p.t.Helper()
	p.until(func() error {
		at := p.Locate(selector)
		p.Eval(fmt.Sprintf(guardClick, selector), nil)
		p.ClickAt(at)
		var missed bool
		// Only a click that arrived can have taken the page away.
		if err := p.eval(`window.endClick?.() ?? false`, &missed); err == nil && missed {
			return errors.New(selector + " keeps moving")
		}
		return nil
	})
}

// ClickAt clicks a place with the mouse.
func (p *tab) ClickAt(at pixel) {
	p.t.Helper()
	p.do(chromedp.MouseClickXY(at.X, at.Y))
}

// Drag presses the mouse at one place and lets go at another.
func (p *tab) Drag(from, to pixel) {
	p.t.Helper()
	p.do(chromedp.DragAndDropXY(from.X, from.Y, to.X, to.Y, 1))
}

// Wheel scrolls down by some pixels.
func (p *tab) Wheel(at pixel, pixels float64) {
	p.t.Helper()
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseWheel, at.X, at.Y, func(e *input.DispatchMouseEventParams) {
		e.DeltaX, e.DeltaY = 1e-9, pixels // Chromium demands both, and a zero would be left out.
	}))
}

// Touch puts fingers on the first places, moves them through the later ones, and lifts them.
func (p *tab) Touch(steps ...[]pixel) {
	p.t.Helper()
	kind := input.DispatchTouchEventTypeTouchStart
	for _, fingers := range steps {
		event := input.DispatchTouchEventParams{Type: kind}
		for i, at := range fingers {
			event.TouchPoints = append(event.TouchPoints, &input.TouchPoint{ID: new(float64(i)), X: at.X, Y: at.Y})
		}
		p.do(command(input.DispatchTouchEvent, event))
		kind = input.DispatchTouchEventTypeTouchMove
	}
	p.do(command(input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: input.DispatchTouchEventTypeTouchEnd}))
}

var namedKeys = map[string]string{
	"Backspace": kb.Backspace, "Tab": kb.Tab, "Enter": kb.Enter, "Escape": kb.Escape,
	"ArrowLeft": kb.ArrowLeft, "ArrowUp": kb.ArrowUp, "ArrowRight": kb.ArrowRight, "ArrowDown": kb.ArrowDown,
}

// Press presses keys in turn, each named as KeyboardEvent.key names it.
func (p *tab) Press(keys ...string) {
	p.t.Helper()
	for _, key := range keys {
		// chromedp.KeyEvent sends the character apart, so it is typed even if the page has cancelled the keydown.
		events := kb.Encode([]rune(cmp.Or(namedKeys[key], key))[0])
		down, up := *events[0], *events[len(events)-1]
		down.Text = events[1].Text
		p.do(command(input.DispatchKeyEvent, down), command(input.DispatchKeyEvent, up))
	}
}

// Type replaces the text of the field that has the focus.
func (p *tab) Type(text string) {
	p.t.Helper()
	p.Eval("document.activeElement.select()", nil)
	p.do(command(input.InsertText, input.InsertTextParams{Text: text}))
}

// Submit clicks a field, types in it and presses Enter.
func (p *tab) Submit(selector, text string) {
	p.t.Helper()
	p.Click(selector)
	p.Type(text)
	p.Press("Enter")
}
