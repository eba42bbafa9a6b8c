package backup

import (
	"math"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// survey is the first reading of a backup. It finds what each fleet's fixes need to be taken as they are, which the
// fleet's own settings may no longer allow.
type survey []needs

type needs struct {
	name     string
	settings model.Settings
	speed    float64
	drift    float64 // the farthest that a fix goes before it expires, in micrometres as a shard reckons it
	newest   int64
	oldest   int64
}

func (s *survey) fleet(f model.Fleet) error {
	*s = append(*s, needs{settings: f.Settings, name: f.Name, oldest: math.MaxInt64})
	return nil
}

func (s *survey) vehicles(batch *vehicleBatch) error {
	n := &(*s)[len(*s)-1]
	for i := range batch.Reports {
		r := &batch.Reports[i]
		n.speed, n.newest = max(n.speed, r.Speed), max(n.newest, r.Time)
		n.oldest = min(n.oldest, r.Time)
		n.drift = max(n.drift, float64(wire.VelocityOf(r.Speed, 0).Speed)*float64(r.TTL.Milliseconds()))
	}
	return nil
}

func (*survey) fences([]model.Fence) error { return nil }

// clockDifference is how far the cluster's clocks may be behind this one.
const clockDifference = time.Minute

// misdatedAfter returns the time after which a fix is too far ahead for any max_skew, and so was taken under a wrong
// clock. If that goes for all the fleet's fixes, this clock may be the wrong one, and none counts as misdated.
func (n needs) misdatedAfter(now time.Time) int64 {
	if limit := now.Add(model.MaxTTL).UnixNano(); n.oldest <= limit {
		return limit
	}
	return math.MaxInt64
}

// whileLoading returns the fleet's settings, loosened no further than its fixes need: live reports are judged by
// them too, and a longer reach widens every search.
func (n needs) whileLoading(now time.Time) model.Settings {
	s := n.settings
	s.DropJumps, s.Velocity = false, model.VelocityReported
	s.MaxSpeed = max(s.MaxSpeed, n.speed)
	s.MaxSkew = max(s.MaxSkew, min(time.Unix(0, n.newest).Sub(now.Add(-clockDifference)), model.MaxTTL))
	if n.drift > s.Reach*1e6 {
		s.Reach = min(math.Ceil(n.drift/1e6), model.MaxReach)
	}
	return s
}
