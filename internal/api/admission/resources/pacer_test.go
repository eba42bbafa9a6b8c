package resources

import (
	"testing"
	"testing/synctest"
	"time"
)

// send passes a fleet's bulk traffic through a pacer, calling before ahead of each MiB, and returns how long it took on the
// test's clock.
func send(t *testing.T, p *pacer, fleet string, mebibytes int, before func()) time.Duration {
	began := time.Now()
	for range mebibytes {
		before()
		if _, err := p.wait(t.Context(), fleet, 1<<20); err != nil {
			t.Fatal(err)
		}
	}
	return time.Since(began)
}

func TestBulkTrafficIsNotPacedWithoutAQuietFleet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPacer()
		send(t, p, "other", 1, func() {})
		took := send(t, p, "busy", 1000, func() {
			p.noteCall("other")
			if _, known := p.fleets["busy"]; known {
				p.noteCall("busy")
			}
		})
		if took != 0 {
			t.Errorf("two busy fleets made one of them wait for %v", took)
		}
	})
}

func TestBulkTrafficGivesWayToAQuietFleetWhileTheRouterIsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPacer()
		late := send(t, p, "busy", 80, func() {
			p.noteCall("quiet")
			p.adjust(2*tolerance, probeEvery)
		})
		if want := 80 * time.Second / (leastRate >> 20); late < want*9/10 || late > want {
			t.Errorf("80 MiB took %v, and should take about %v", late, want)
		}
		if waited, _ := p.wait(t.Context(), "quiet", 1<<10); waited {
			t.Error("the quiet fleet had to wait")
		}

		// On the test's clock every probe is punctual.
		send(t, p, "busy", 3000, func() { p.noteCall("quiet") })
		if p.rate != mostRate {
			t.Errorf("with a punctual router the rate is %v", p.rate)
		}

		time.Sleep(2*busyFor + time.Second)
		p.noteCall("quiet")
		if len(p.fleets) > 0 || p.anyBusy.Load() {
			t.Errorf("it still knows of %v", p.fleets)
		}
	})
}
