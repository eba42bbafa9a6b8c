package browsertest

import (
	"errors"
	"fmt"
)

// Pixel is a place in the window, in CSS pixels.
type Pixel struct{ X, Y float64 }

// Locate waits until the middle of an element can be pressed, with nothing covering it, and returns that.
func (tab *Tab) Locate(selector string) (middle Pixel) {
	tab.t.Helper()
	tab.until(func() error {
		return tab.eval(fmt.Sprintf(`(selector => {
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
func (tab *Tab) Click(selector string) {
	tab.t.Helper()
	tab.until(func() error {
		at := tab.Locate(selector)
		tab.Eval(fmt.Sprintf(guardClick, selector), nil)
		tab.ClickAt(at)
		var missed bool
		// Only a click that arrived can have taken the page away.
		if err := tab.eval(`window.endClick?.() ?? false`, &missed); err == nil && missed {
			return errors.New(selector + " keeps moving")
		}
		return nil
	})
}

// ClickAt clicks a place with the mouse.
func (tab *Tab) ClickAt(at Pixel) {
	tab.t.Helper()
	tab.Drag(at, at)
}

// Drag presses the mouse at one place and lets go at another.
func (tab *Tab) Drag(from, to Pixel) {
	tab.t.Helper()
	tab.mouse("mousePressed", from, 1)
	if from != to {
		tab.mouse("mouseMoved", to, 1)
	}
	tab.mouse("mouseReleased", to, 0)
}

func (tab *Tab) mouse(kind string, at Pixel, buttons int) {
	tab.t.Helper()
	tab.call("Input.dispatchMouseEvent", object{
		"type": kind, "x": at.X, "y": at.Y, "button": "left", "buttons": buttons, "clickCount": 1,
	}, nil)
}

// Wheel scrolls down by some pixels.
func (tab *Tab) Wheel(at Pixel, pixels float64) {
	tab.t.Helper()
	tab.call("Input.dispatchMouseEvent", object{"type": "mouseWheel", "x": at.X, "y": at.Y, "deltaX": 0, "deltaY": pixels}, nil)
}

// Touch puts fingers on the first places, moves them through the later ones, and lifts them.
func (tab *Tab) Touch(steps ...[]Pixel) {
	tab.t.Helper()
	kind := "touchStart"
	for _, fingers := range steps {
		points := make([]object, len(fingers))
		for i, at := range fingers {
			points[i] = object{"id": i, "x": at.X, "y": at.Y}
		}
		tab.call("Input.dispatchTouchEvent", object{"type": kind, "touchPoints": points}, nil)
		kind = "touchMove"
	}
	tab.call("Input.dispatchTouchEvent", object{"type": "touchEnd", "touchPoints": []object{}}, nil)
}

var keyCodes = map[string]int{
	"Backspace": 8, "Tab": 9, "Enter": 13, "Escape": 27, "End": 35, "Home": 36,
	"ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40,
}

// Press presses keys in turn, each named as KeyboardEvent.key names it.
func (tab *Tab) Press(keys ...string) {
	tab.t.Helper()
	for _, key := range keys {
		code, named := keyCodes[key]
		down := object{"type": "keyDown", "key": key, "windowsVirtualKeyCode": code}
		if key == "Enter" {
			down["text"] = "\r"
		} else if !named {
			down["text"] = key
		}
		tab.call("Input.dispatchKeyEvent", down, nil)
		tab.call("Input.dispatchKeyEvent", object{"type": "keyUp", "key": key, "windowsVirtualKeyCode": code}, nil)
	}
}

// Type replaces the text of the field that has the focus.
func (tab *Tab) Type(text string) {
	tab.t.Helper()
	tab.Eval("document.activeElement.select()", nil)
	tab.call("Input.insertText", object{"text": text}, nil)
}

// Submit clicks a field, types in it and presses Enter.
func (tab *Tab) Submit(selector, text string) {
	tab.t.Helper()
	tab.Click(selector)
	tab.Type(text)
	tab.Press("Enter")
}
