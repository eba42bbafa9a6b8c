package browser

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

// The other tests rely on a tab to notice what goes wrong in its page, and what the page asks for.
func (s *site) testFaultsAreNoticed(t *testing.T) {
	p := s.openVillage(t, desktop)
	if !slices.Contains(p.Requests(), s.cluster.URL()+"/map/main.js") {
		t.Errorf("the page's script is not among the requests: %q", p.Requests())
	}
	p.Eval(`setTimeout(() => { throw new Error('planted') })`, nil)
	p.Eval(`document.body.setAttribute('style', 'color: red')`, nil)
	p.until(func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		all := strings.Join(p.faults, "\n")
		if len(p.faults) != 2 || !strings.Contains(all, "planted") || !strings.Contains(all, "Content Security Policy") {
			return errors.New("the faults are: " + all)
		}
		p.faults = nil
		return nil
	})
}
