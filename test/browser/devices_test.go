package browser

import (
	"fmt"
	"testing"
)

func (s *site) testKeyboard(t *testing.T) {
	p := s.openVillage(t, desktop)
	tabTo := func(selector string) {
		t.Helper()
		for range 60 {
			var there bool
			p.Eval(fmt.Sprintf(`document.activeElement.matches(%q)`, selector), &there)
			if there {
				return
			}
			p.Press("Tab")
		}
		t.Fatalf("Tab never reaches %s", selector)
	}
	tabTo("#map")
	p.Press("Enter")
	p.WaitText("#nearest-list", "^1 parked 500 m")
	tabTo("#nearest-list button")
	p.Press("Enter")
	p.WaitText("#vehicle h2", "^parked$")
	p.Press("Escape", "Escape")
	p.WaitText("#guide", "KEYBOARD")

	// A triangle that holds the parked van, with one corner taken back.
	p.Press("p", "ArrowUp", "Enter", "ArrowDown", "ArrowDown", "ArrowLeft", "Enter", "ArrowDown", "Enter", "Backspace",
		"ArrowUp", "ArrowRight", "ArrowRight", "Enter", "Enter")
	p.WaitText("#area", "^Polygon 1 inside now 2 within")
	tabTo("summary")
	p.Press("Enter", "Tab")
	p.Type("by-keys")
	p.Press("Enter")
	p.WaitText("#fence-list", "^by-keys Polygon$")
	p.Press("ArrowRight")
	p.WaitText("#cluster", "reports/s")

	p.Press("t", "ArrowRight", "ArrowRight")
	p.WaitText("#time", "^In 1 min ")
	p.Press("m", "+")
	p.WaitText("#scale", "^1 km$")
	p.Press("/")
	p.Type("comer")
	p.Press("Enter")
	p.WaitText("#vehicle h2", "^comer$")

	var unnamed []string
	p.Eval(`[...document.querySelectorAll('button, input, select')]
		.filter(e => !e.textContent.trim() && !e.ariaLabel && !e.labels.length).map(e => e.outerHTML)`, &unnamed)
	if len(unnamed) > 0 {
		t.Errorf("a screen reader has no name for %q", unnamed)
	}
}

func (s *site) testPhone(t *testing.T) {
	p := s.openVillage(t, phone)
	tap := func(selector string) { p.Touch([]pixel{p.Locate(selector)}) }
	fits := fmt.Sprintf(`innerWidth === %d && [...document.querySelectorAll('header *, main *, aside *')]
		.every(e => !e.checkVisibility() || e.getBoundingClientRect().right <= innerWidth)`, phone.Width)
	p.Wait(fits + `&& document.querySelector('#map').clientHeight > 0.8 * innerHeight`)
	for _, control := range []string{"#search", "#fleet", "#tool-polygon", "#zoom-in", "#ahead", "#play", "#tab-cluster"} {
		p.Locate(control)
	}

	tap("#tool-circle")
	p.WaitText("#drawing", "Drag")
	p.Touch([]pixel{p.at(centre)}, []pixel{p.at(near(500, 0))}, []pixel{p.at(near(1000, 0))})
	p.WaitText("#area", "1 inside now 2 within")
	p.Wait(fits)
	p.Touch([]pixel{p.at(near(0, 500))})
	p.WaitText("#vehicle h2", "^parked$")
	tap("#tab-explore")
	p.WaitGone("#vehicle")

	middle := p.at(centre)
	var spread [][]pixel
	for _, half := range []float64{40, 60, 80} {
		spread = append(spread, []pixel{{X: middle.X - half, Y: middle.Y}, {X: middle.X + half, Y: middle.Y}})
	}
	p.Touch(spread...)
	p.Wait(`location.hash.startsWith('#phone/13.00/')`)
}
