package clocksync

import (
	"testing"
	"time"
)

const year = 365 * 24 * time.Hour

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func walls(skews ...time.Duration) (peers []Reading) {
	for _, skew := range skews {
		peers = append(peers, Reading{Wall: epoch.Add(skew)})
	}
	return peers
}

func TestARunningNodeMovesOnlyAsAMajorityDemands(t *testing.T) {
	for name, c := range map[string]struct {
		own    time.Duration
		peers  []Reading
		voters int
		want   time.Duration
	}{
		"it is wrong":                  {year, walls(0, 0), 3, 0},
		"a peer is wrong":              {0, walls(-year, 0), 3, 0},
		"it is wrong, and one is down": {year, walls(0), 3, 0},
		"it is wrong and cut off":      {-year, nil, 3, 0},
		"half of four are wrong":       {year, walls(year, 0, 0), 4, 0},
		"two of three have jumped":     {0, walls(year, year), 3, year},
		"both that are up have jumped": {year, walls(year), 3, year},
		"all differ":                   {time.Hour, walls(time.Minute, year), 3, time.Hour},
		"it is the only node":          {year, nil, 1, year},
		"it is a little off":           {time.Millisecond, walls(0, 0), 3, time.Millisecond},
	} {
		s := State{}
		s.Observe(Round{Wall: epoch, Peers: walls(0, 0), Voters: 3})
		s.Observe(Round{Wall: epoch.Add(c.own), Peers: c.peers, Voters: c.voters})
		if got := s.Now(0, epoch.Add(c.own)).Sub(epoch); got != c.want {
			t.Errorf("%s: the time is %v ahead, not %v", name, got, c.want)
		}
	}
}

func TestANodeThatStartsWrongWithOneDown(t *testing.T) {
	for _, skew := range []time.Duration{year, -year} {
		round := Round{Wall: epoch.Add(skew), Peers: walls(0), Voters: 3}
		s := State{Trust: Trust{Time: epoch.Add(-time.Hour)}}
		s.Observe(round)
		if s.Settled {
			t.Error("it did not wait for the third node")
		}
		round.Urgent = true
		s.Observe(round)
		if now := s.Now(0, round.Wall); !now.Equal(epoch) {
			t.Errorf("by when it last ran, it takes the time for %v", now)
		}
		s = State{}
		s.Observe(Round{Wall: round.Wall, Peers: []Reading{{epoch, epoch, epoch}}, Voters: 3})
		if now := s.Now(0, round.Wall); !now.Equal(epoch) {
			t.Errorf("beside a running node, it takes the time for %v", now)
		}
	}
}

func TestANodeThatIsNewOrWasAwayTakesTheOthersTrust(t *testing.T) {
	now := epoch.Add(year)
	peer := Reading{Wall: now, Agreed: now, Trusted: epoch}
	for _, stored := range []time.Time{{}, epoch.Add(-year)} {
		s := State{Trust: Trust{Time: stored}}
		s.Observe(Round{Wall: now, Peers: []Reading{peer, peer}, Voters: 3})
		if got := s.Trusted(0, now); !got.Equal(epoch) {
			t.Errorf("from %v, it trusts %v", stored, got)
		}
	}
}

func TestALaptopThatSleepsEveryHourTrustsEachSleepInTurn(t *testing.T) {
	const sleep = 10 * time.Hour
	s, wall := State{Role: Alone}, epoch
	var past []time.Time
	for hour := range 100 {
		uptime := time.Duration(hour) * time.Hour
		s.Observe(Round{Uptime: uptime, Wall: wall})
		past = append(past, wall)
		trusted := s.Trusted(uptime, wall)
		if hour >= 6 && trusted.After(past[hour-6].Add(Probation)) || hour >= 15 && trusted.Before(past[hour-15]) {
			t.Fatalf("after %d hours of running, at %v, it trusts %v", hour, wall, trusted)
		}
		wall = wall.Add(time.Hour + sleep)
	}
}
