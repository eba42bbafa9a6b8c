package raftfsm

import (
	"context"
	"errors"
	"math"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A query first tries to do with few rows, and waits for nobody. If it needs more, it starts over in the next class,
// once its pacer has admitted it with the memory for that.
const (
	lightRows  = sliceRows
	mediumRows = 16 * sliceRows
	heavyRows  = math.MaxInt

	// maxLightViews bounds the views that Apply serves for queries which no pacer has admitted.
	maxLightViews = 8
	// Bytes for a row that a view saves, with its key, and for one that a collector keeps and sorts.
	savedRowBytes, keptRowBytes = 200, 400
)

var (
	errNeedsRoom  = errors.New("the query needs a higher class")
	errNeedsIndex = errors.New("the query needs an index")
	errManyKeys   = errors.New("the query has too many keys to send")
)

// search is one query over one fleet. Under the machine's lock it only finds candidate rows and copies them. It judges
// the copies without the lock: the index only proposes, and the stored fix decides.
type search struct {
	ctx    context.Context
	pacer  model.Pacer // may be nil
	query  *wire.Query
	filter *model.Filter
	sweep  geo.Sweep // of a Within
	room   int       // its class
	lock   readLock

	// The rest is of one attempt.
	shard    *shardState
	fleet    *fleet
	settings *wire.Settings
	size     int // the fleet's rows
	view     *view
	copied   int // rows so far
	// If skipsKeys is set, only leaving copies and the arrivals among moves need keys.
	skipsKeys bool
	moves     []move
}

// query answers with the shard's matches and its handoff counters, which are of one moment.
func (m *Machine) query(ctx context.Context, q *wire.Query) *wire.Reply {
	s := &search{ctx: ctx, pacer: model.PacerOf(ctx), query: q, room: lightRows, lock: readLock{mu: &m.mu}}
	err := s.prepare()
	for err == nil {
		var reply *wire.Reply
		reply, err = s.attempt(m)
		switch {
		case err == nil:
			return reply
		case errors.Is(err, errNeedsRoom):
			err = s.raiseClass()
		case errors.Is(err, errNeedsIndex):
			m.indexForQuery(s.shard, s.fleet)
			err = ctx.Err()
		}
	}
	switch {
	case ctx.Err() != nil:
		return refuseLate()
	case model.CodeOf(err) == model.Overloaded:
		return wire.Refuse(wire.Refusal_OVERLOADED, "%v", err)
	}
	return wire.Refuse(wire.Refusal_INVALID, "%v", err)
}

func refuseLate() *wire.Reply {
	return wire.Refuse(wire.Refusal_UNAVAILABLE, "it did not answer in time")
}

func (m *Machine) indexForQuery(s *shardState, f *fleet) {
	m.mu.Lock()
	s.indexed = true
	m.mu.Unlock()
	m.buildIndex(s, f)
}

// prepare builds the filter and the area. Large ones are heavy work by themselves.
func (s *search) prepare() (err error) {
	if s.terms() > lightRows {
		if err := s.raiseClass(); err != nil {
			return err
		}
	}
	s.filter = wire.WhereOf(s.query.Where).Prepare()
	if w := s.query.GetWithin(); w != nil {
		s.sweep, err = w.Sweep(s.query.From, s.query.To)
	}
	return err
}

// terms counts the values of the filter and the vertices of the area.
func (s *search) terms() (n int) {
	for _, c := range s.query.Where {
		n += len(c.Values)
	}
	for _, polygon := range s.query.GetWithin().GetArea().GetPolygons() {
		for _, ring := range polygon.Rings {
			n += len(ring.Coordinates) / 2
		}
	}
	return n
}

func (s *search) raiseClass() error {
	rows := mediumRows
	if s.room == lightRows {
		s.room = mediumRows
	} else {
		s.room, rows = heavyRows, s.size
	}
	if s.pacer == nil {
		return s.ctx.Err()
	}
	kept := min(rows, 2*int(s.query.Limit)+2*sliceRows)
	return s.pacer.Admit(int64(rows+s.terms())*savedRowBytes + int64(kept)*keptRowBytes)
}

// pause drops the lock, lets other work run, and fails if the caller has left.
func (s *search) pause() error {
	s.lock.drop()
	if err := s.ctx.Err(); err != nil || s.pacer == nil {
		return err
	}
	return s.pacer.Pause()
}

func (s *search) attempt(m *Machine) (*wire.Reply, error) {
	s.lock.take()
	defer s.finishAttempt()
	q, shard := s.query, m.state.(*shardState)
	f := shard.fleets[wire.FleetID(q.Fleet)]
	switch {
	case q.MapVersion > shard.base.shardMap.Version() || q.FleetRevision > shard.base.config.FleetsRevision:
		return shard.base.refuseBehind(), nil
	case q.MapVersion < shard.base.shardMap.Version() || f == nil || q.FleetRevision < f.config.Revision:
		return wire.Refuse(wire.Refusal_STALE, "the query was routed by an old configuration"), nil
	}
	s.shard, s.fleet, s.settings, s.size, s.copied = shard, f, f.config.Settings, f.table.Len(), 0
	if f.index == nil && (q.GetWithin() != nil || q.GetNearest() != nil || q.GetDensity() != nil) {
		return nil, errNeedsIndex
	}
	answer := &wire.Answer{Counters: shard.counters()}
	if q.KeysSince != 0 {
		answer.Mark = shard.mark()
		s.moves, s.skipsKeys = shard.movesSince(q.KeysSince)
	}
	err := s.run(answer)
	if errors.Is(err, errManyKeys) { // the lock has not been dropped yet
		answer.TooMany, answer.Mark, err = true, shard.startMoveLog(), nil
	}
	return &wire.Reply{Answer: answer}, err
}

func (s *search) finishAttempt() {
	s.closeView()
	s.lock.drop()
}

func (s *shardState) counters() []*wire.Answer_Counters {
	queues := s.base.queues.byPeer
	room, all := make([]wire.Answer_Counters, len(queues)), make([]*wire.Answer_Counters, 0, len(queues))
	for i, q := range queues {
		if q.peer.Kind() == wire.KindShard {
			room[i].Peer, room[i].Adopted, room[i].Forgotten = uint64(q.peer), q.adopted, q.forgotten
			all = append(all, &room[i])
		}
	}
	return all
}

func (s *search) run(answer *wire.Answer) (err error) {
	c := collect(s, int(s.query.Limit))
	defer c.release()
	switch kind := s.query.Kind.(type) {
	case *wire.Query_List:
		err = s.list(c, kind.List)
	case *wire.Query_Within:
		err = s.within(c, kind.Within)
	case *wire.Query_Density:
		err = s.density(c, kind.Density)
	case *wire.Query_Nearest:
		if n := kind.Nearest; n.Timeline {
			err = s.timeline(c, n)
		} else {
			err = s.nearest(c, n.Center.Geo().At(s.query.From), s.query.From, n.MaxDistance)
		}
	case *wire.Query_Departures:
		s.departures(answer, kind.Departures)
	}
	if err == nil {
		s.finishAttempt()
		answer.Parts, err = c.finish()
	}
	return err
}

// passesFilter applies every condition but place and time.
func (s *search) passesFilter(r *record, id []byte, attrs model.Attrs) bool {
	if !r.isPresent(wire.Millis(s.query.Now), s.settings) || s.query.Exclude == string(id) {
		return false
	}
	if s.filter == nil {
		return true
	}
	speed, _ := r.fix.Floats()
	return s.filter.Matches(attrs, speed)
}

func (s *search) within(c *collector, w *wire.Within) error {
	// An area that moves covers far less ground piece by piece than the box around its whole way.
	pieces := int64(1)
	if s.query.From < s.query.To && (w.AreaEnd != nil || w.Center != nil) {
		pieces = 8
	}
	c.after, c.keys = w.Listing.GetAfter(), w.Listing.GetKeys()
	return s.scan(c, s.candidates(c, s.sweep.Bounds, s.query.From, s.query.To, pieces), func(i uint32, r *record) {
		from, to, holds := r.holds(s.query.From, s.query.To)
		if !holds {
			return
		}
		track := r.fix.Geo().Track()
		if w.Window {
			if stay, ok := firstStay(s.sweep, track, from, to); ok {
				c.add(match{copy: i, at: stay.From, until: stay.To})
			}
		} else if point := track.At(from); s.sweep.Contains(point, from) {
			c.add(match{copy: i, point: point, placed: true})
		}
	})
}

func firstStay(sweep geo.Sweep, track geo.Track, from, to int64) (geo.Span, bool) {
	for stay := range sweep.Stays(track, from, to) {
		return stay, true
	}
	return geo.Span{}, false
}

// get reads one vehicle.
func (s *shardState) get(g *wire.Get) *wire.Reply {
	f := s.fleets[wire.FleetID(g.Fleet)]
	if f == nil {
		return s.base.refuseFleet(wire.FleetID(g.Fleet))
	}
	if batch := g.IfAdopted; batch != nil && s.base.isLive(wire.GroupID(batch.From)) && !s.base.queues.hasAdopted(batch) {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_ADOPTED}}
	}
	row, known := f.table.Find(g.Id)
	if !known {
		return &wire.Reply{Found: &wire.Found{State: wire.Found_NOT_MINE}}
	}
	r, found := f.table.At(row), &wire.Found{State: wire.Found_ABSENT}
	if r.is(leaving) {
		found.Leaving = f.extras.leavingIn[row].wire()
	}
	if r.isPresent(wire.Millis(g.Now), f.config.Settings) {
		var one copies
		found.State, found.FixTime = wire.Found_PRESENT, int64(r.fix.Time)
		found.Hit = one.appendHit(nil, &match{copy: one.add(&f.vehicles, row), at: g.At})
	}
	return &wire.Reply{Found: found}
}
