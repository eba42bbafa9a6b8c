package load

import (
	"maps"
	"strings"
	"testing"
	"time"
)

func TestAuditCatchesEachBrokenPromise(t *testing.T) {
	l := &Load{}
	after := func(number int, rounds int64) vehicle {
		v := vehicle{Attrs: map[string]int64{}}
		for round := range rounds {
			r := l.report(number, round+1)
			v.ID, v.Fix.Lat, v.Fix.Lon, v.Fix.Time = r.ID, r.Lat, r.Lon, time.UnixMilli(r.Time)
			maps.Copy(v.Attrs, r.Attrs)
		}
		return v
	}
	for want, spoil := range map[string]func([]vehicle) []vehicle{
		"":                            func(all []vehicle) []vehicle { return all },
		"0 times":                     func(all []vehicle) []vehicle { return all[1:] },
		"2 times":                     func(all []vehicle) []vehicle { return append(all, all[7]) },
		"at round 39, after round 40": func(all []vehicle) []vehicle { all[7] = after(7, 39); return all },
		"round 30 is lost":            func(all []vehicle) []vehicle { all[7].Attrs[markOf(30)] -= marks; return all },
		"not where":                   func(all []vehicle) []vehicle { all[7].Fix.Lat += 1e-3; return all },
	} {
		var all []vehicle
		for number := range Vehicles {
			all = append(all, after(number, 40))
		}
		_, err := l.inspect(spoil(all), [convoys]int64{40, 40, 40, 40})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestHistoryCatchesWhatIsNotLinearizable(t *testing.T) {
	wrote := func(fix int64) operation { return operation{isWrite: true, fix: fix, accepted: true} }
	tried := func(fix int64) operation { return operation{isWrite: true, fix: fix, unknown: true} }
	read := func(fix int64) operation { return operation{fix: fix} }
	for name, c := range map[string]struct {
		operations []operation
		sound      bool
	}{
		"an unanswered write lands late":    {[]operation{wrote(1), tried(2), read(1), read(2)}, true},
		"an unanswered write never lands":   {[]operation{wrote(1), tried(2), read(1)}, true},
		"an acknowledged write is lost":     {[]operation{wrote(1), wrote(2), read(1)}, false},
		"a read goes back":                  {[]operation{wrote(1), tried(2), read(2), read(1)}, false},
		"an older fix is accepted":          {[]operation{wrote(2), wrote(1)}, false},
		"a fix is read that nobody has put": {[]operation{wrote(1), read(3)}, false},
	} {
		var h history
		for _, op := range c.operations {
			h.add(0, op, h.clock.Add(1))
		}
		if err := h.check(); (err == nil) != c.sound {
			t.Errorf("%s: %v", name, err)
		}
	}
}
