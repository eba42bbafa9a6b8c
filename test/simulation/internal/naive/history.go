package naive

import (
	"context"
	"slices"
	"sync"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// History is a Truth for a fleet that changes while it is read. It sees only what callers do: what they sent, and
// when that was acknowledged. An answer may judge a vehicle by its last acknowledged state or by any sent since.
type History struct {
	Fleet string
	Now   func() time.Time
	// Staleness is how far behind a read at a level may be.
	Staleness func(model.Consistency) time.Duration

	mu       sync.Mutex
	settings model.Settings
	reaches  []*reach
	lives    map[string]*life
}

// reach is a value of that setting, and the time by which another was surely in force, or 0.
type reach struct {
	metres float64
	until  int64
}

// life is one vehicle's states in order: it is not there at first, and each fix may be followed by a deletion.
type life struct {
	states   []*state
	deleting int
}

type state struct {
	fix      *Vehicle // nil if the vehicle is not there
	possible bool
	// It was sent at sent, when there had been so many values of reach.
	sent    int64
	reaches int
	// acked is when the vehicle was first known to be in this state or a later one, or 0.
	acked int64
}

// Start takes the fleet's settings and the ids that will be used.
func (h *History) Start(settings model.Settings, ids []string) {
	h.settings, h.reaches, h.lives = settings, []*reach{{metres: settings.Reach}}, map[string]*life{}
	for _, id := range ids {
		h.lives[id] = &life{states: []*state{{possible: true}}}
	}
}

// Move is a vehicle's next fix. History gives it its time.
type Move struct {
	ID string
	geo.Fix
}

// Write sends moves as one request.
func (h *History) Write(ctx context.Context, to model.Writer, moves ...Move) error {
	batch, states := h.send(moves)
	outcome, err := to.Write(ctx, h.Fleet, batch)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if outcome.Accepted+outcome.Stale+len(outcome.Rejected) != len(moves) {
		return wrong("the outcome of %d reports is %+v", len(moves), outcome)
	}
	for _, rejection := range outcome.Rejected {
		if h.retains(states[rejection.Record].fix, h.Now().Add(time.Second).UnixMilli()) {
			return wrong("a good report is rejected: %+v", rejection)
		}
		states[rejection.Record] = &state{}
	}
	for _, s := range states {
		h.acknowledge(s)
	}
	return nil
}

func (h *History) acknowledge(s *state) {
	if s.acked == 0 {
		s.acked, s.reaches = h.Now().UnixNano(), len(h.reaches)
	}
}

func (h *History) send(moves []Move) (*model.Batch, []*state) {
	h.mu.Lock()
	defer h.mu.Unlock()
	batch, states := &model.Batch{}, []*state{}
	for i, m := range moves {
		l := h.lives[m.ID]
		m.Time = h.Now().UnixMilli()
		if len(l.states) > 1 {
			m.Time = max(m.Time, l.states[len(l.states)-2].fix.Time+1)
		}
		sent := &state{fix: &Vehicle{Fix: m.Fix}, possible: true, sent: h.Now().UnixNano()}
		l.states, states = append(l.states, sent, &state{possible: l.deleting > 0}), append(states, sent)
		batch.Reports = append(batch.Reports, model.Report{
			Origin: model.Origin{Record: int32(i)}, ID: []byte(m.ID), Lat: m.Lat, Lon: m.Lon,
			Time: m.Time * 1e6, Speed: m.Speed, Heading: m.Heading, HasTime: true, HasSpeed: true, HasHeading: true,
		})
	}
	return batch, states
}

// Delete deletes a vehicle.
func (h *History) Delete(ctx context.Context, to model.Tracker, id string) error {
	h.mu.Lock()
	l := h.lives[id]
	floor := l.floor(h.Now().UnixNano())
	for _, s := range l.states[floor:] {
		s.possible = true
	}
	l.deleting++
	h.mu.Unlock()
	err := to.DeleteVehicle(ctx, &reckonv1.DeleteVehicleRequest{Fleet: h.Fleet, Id: id})
	h.mu.Lock()
	defer h.mu.Unlock()
	l.deleting--
	if model.CodeOf(err) == model.NotFound {
		return nil
	}
	if err == nil {
		h.acknowledge(l.states[floor+floor%2])
	}
	return err
}

// Configure changes the reach, and whatever else of the settings that answers do not show. Calls must not overlap.
func (h *History) Configure(ctx context.Context, to model.Tracker, patch model.SettingsPatch) error {
	h.mu.Lock()
	earlier := h.reaches
	h.reaches = append(h.reaches, &reach{metres: *patch.Reach})
	h.mu.Unlock()
	if _, err := to.PutFleet(ctx, patch.Request(h.Fleet)); err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, r := range earlier {
		if r.until == 0 {
			r.until = h.Now().UnixNano()
		}
	}
	return nil
}

// floor is the last state that was acknowledged by a time.
func (l *life) floor(by int64) int {
	i := len(l.states) - 1
	for i > 0 && (l.states[i].acked == 0 || l.states[i].acked > by) {
		i--
	}
	return i
}

// Observe implements Truth.
func (h *History) Observe(level model.Consistency) func([]geo.Box) Possible {
	began := h.Now()
	return func(missing []geo.Box) Possible {
		h.mu.Lock()
		defer h.mu.Unlock()
		possible := Possible{}
		for id, l := range h.lives {
			floor := l.floor(began.Add(-h.Staleness(level)).UnixNano())
			if l.visited(missing) {
				floor = 0
			}
			for _, s := range l.states[floor:] {
				possible[id] = h.appendFixes(possible[id], s, began.UnixMilli())
			}
		}
		return possible
	}
}

func (l *life) visited(regions []geo.Box) bool {
	return slices.ContainsFunc(regions, func(region geo.Box) bool {
		return slices.ContainsFunc(l.states, func(s *state) bool {
			return s.fix != nil && Contains(model.Area{Box: &region}, s.fix.Point)
		})
	})
}

// appendFixes appends a state's fix once for each reach that it may have been accepted under.
func (h *History) appendFixes(fixes []*Vehicle, s *state, began int64) []*Vehicle {
	if s.possible && !h.retains(s.fix, h.Now().UnixMilli()) {
		fixes = append(fixes, nil)
	}
	for i, r := range h.reaches {
		if h.retains(s.fix, began) && (r.until == 0 || r.until >= s.sent) && (s.acked == 0 || i < s.reaches) {
			fixes = append(fixes, &Vehicle{Fix: s.fix.Fix,
				ExpiresAt: Expiry(s.fix.Fix, h.settings.TTL.Milliseconds(), r.metres)})
		}
	}
	return fixes
}

func (h *History) retains(fix *Vehicle, now int64) bool {
	return fix != nil && now-fix.Time <= h.settings.Retention.Milliseconds()
}
