package naive

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Truth knows what answers may show. Observe is called before a query, and what it returns is called after it,
// with the regions that the answer lacks.
type Truth interface {
	Observe(level model.Consistency) func(missing []geo.Box) Possible
}

// Examiner asks random queries and checks the answers. Its methods return a Wrong, or the error of a call that failed.
type Examiner struct {
	Querier model.Tracker
	Truth   Truth
	Fleet   string
	IDs     []string
	Scene   Scene
	Rand    *rand.Rand
	// Levels are the consistency levels to choose from, and Where, if set, picks a filter.
	Levels []model.Consistency
	Where  func() model.Where
	// Ahead is how far queries look into the future, in milliseconds.
	Ahead        int64
	AllowPartial bool
}

// Any asks a query of any kind.
func (e *Examiner) Any(ctx context.Context) error {
	return Pick(e.Rand, e.Get, e.List, e.Within, e.Within, e.Nearest, e.Density)(ctx)
}

func (e *Examiner) scope() Scope {
	scope := Scope{Fleet: e.Fleet, Consistency: Pick(e.Rand, e.Levels...), AllowPartial: e.AllowPartial && e.oneIn(4)}
	if e.Where != nil && e.oneIn(2) {
		scope.Where = e.Where()
	}
	return scope
}

func (e *Examiner) oneIn(n int) bool { return e.Rand.IntN(n) == 0 }

func (e *Examiner) moment() model.Moment {
	offset := Pick(e.Rand, 0, e.Rand.Int64N(e.Ahead), e.Rand.Int64N(e.Ahead), -e.Rand.Int64N(60_000))
	return model.Moment{Given: true, Relative: true, Millis: offset}
}

// times picks an instant, or one time in three a window.
func (e *Examiner) times() (at, from, to model.Moment) {
	if !e.oneIn(3) {
		return e.moment(), from, to
	}
	from = e.moment()
	to = from
	to.Millis += 1 + e.Rand.Int64N(e.Ahead)
	return at, from, to
}

func about(query any, err error) error {
	if err != nil {
		text, _ := json.Marshal(query)
		return fmt.Errorf("%w\nin %T %s", err, query, text)
	}
	return nil
}

// Get fetches some vehicle.
func (e *Examiner) Get(ctx context.Context) error { return e.Fetch(ctx, Pick(e.Rand, e.IDs...)) }

// Fetch fetches one vehicle.
func (e *Examiner) Fetch(ctx context.Context, id string) error {
	q := GetQuery{Fleet: e.Fleet, ID: id, Consistency: Pick(e.Rand, e.Levels...)}
	end := e.Truth.Observe(q.Consistency)
	v, err := e.Querier.GetVehicle(ctx, q.Request())
	possible := end(nil)
	if err == nil {
		_, err = possible.shown(v)
	}
	return about(q, possible.excuse(id, err))
}

// excuse drops the error that a vehicle is unknown, if it may be.
func (p Possible) excuse(id string, err error) error {
	switch {
	case model.CodeOf(err) != model.NotFound:
		return err
	case slices.Contains(p[id], nil):
		return nil
	}
	return wrong("%s is missing: %v; possible: %v", id, err, p.describe(id))
}

// around checks an answer about the surroundings of a vehicle, by each fix that the vehicle may have had.
func (p Possible) around(id string, failure error, check func(center *Vehicle) error) error {
	switch {
	case id == "" && failure == nil:
		return check(nil)
	case id == "":
		return failure
	case model.CodeOf(failure) == model.Invalid: // it is expired; a failed answer does not say at what time
		return nil
	case failure != nil:
		return p.excuse(id, failure)
	}
	err := wrong("%s is the centre, and is not there", id)
	for _, center := range p[id] {
		if center != nil && err != nil {
			err = check(center)
		}
	}
	return err
}

// List pages through the fleet.
func (e *Examiner) List(ctx context.Context) error {
	q := ListQuery{Scope: e.scope(), At: e.moment()}
	return about(&q, e.pages(q.Scope, &q.Paging, "",
		func() (model.Page, error) { return e.Querier.ListVehicles(ctx, q.Request()) },
		func(page model.Page, _ *Vehicle) selection { return selection{from: page.From, to: page.To} }))
}

// Within pages through a timeslice, a window or a moving query.
func (e *Examiner) Within(ctx context.Context) error {
	q := WithinQuery{Scope: e.scope(), Area: e.Scene.Area(e.Rand)}
	q.At, q.From, q.To = e.times()
	switch {
	case q.Area.Circle != nil && e.oneIn(3):
		q.Area.Vehicle, q.Area.Circle.Center = Pick(e.Rand, e.IDs...), geo.Point{}
	case q.Area.Circle != nil && q.To.Given && e.oneIn(2):
		q.AreaEnd = new(e.Scene.Circle(e.Rand))
	case q.Area.Box != nil && q.To.Given && e.oneIn(2):
		q.AreaEnd = new(e.Scene.Box(e.Rand))
	}
	return e.AskWithin(ctx, q)
}

// AskWithin pages through a given query.
func (e *Examiner) AskWithin(ctx context.Context, q WithinQuery) error {
	ask := func() (model.Page, error) { return e.Querier.Within(ctx, q.Request()) }
	return about(&q, e.pages(q.Scope, &q.Paging, q.Area.Vehicle, ask, func(page model.Page, center *Vehicle) selection {
		return selection{page.From, page.To, func(v *Vehicle, t int64) bool {
			area := q.Area
			if center != nil {
				area.Circle = &geo.Circle{Center: center.At(t), Radius: area.Circle.Radius}
			} else if q.AreaEnd != nil {
				area = between(area, *q.AreaEnd, float64(t-page.From)/float64(page.To-page.From))
			}
			return v.Holds(t) && Contains(area, v.At(t))
		}}
	}))
}

func (e *Examiner) pages(
	scope Scope, paging *Paging, centerID string,
	ask func() (model.Page, error), selects func(model.Page, *Vehicle) selection,
) error {
	if paging.Limit == 0 {
		paging.Limit, paging.CountOnly = Pick(e.Rand, len(e.IDs), 1+len(e.IDs)/3), e.oneIn(4)
	}
	var first model.Page
	for after := ""; ; {
		end := e.Truth.Observe(scope.Consistency)
		page, failure := ask()
		possible := end(page.Missing)
		err := possible.around(centerID, failure, func(center *Vehicle) error {
			return possible.filtered(scope.Where, centerID).checkPage(selects(page, center), *paging, after, page)
		})
		if after == "" {
			first = page
		}
		switch {
		case err != nil || failure != nil:
			return err
		case page.Count != first.Count || page.From != first.From || page.To != first.To:
			return wrong("a later page has another count or time: %+v after %+v", page, first)
		case page.NextCursor == "":
			return nil
		}
		paging.Cursor, after = page.NextCursor, page.Vehicles[len(page.Vehicles)-1].ID
	}
}

// Nearest asks for the nearest at a time, or for a timeline of them.
func (e *Examiner) Nearest(ctx context.Context) error {
	q := NearestQuery{Scope: e.scope(), Center: e.Scene.Point(e.Rand), K: Pick(e.Rand, 1, 2, 3, len(e.IDs))}
	q.At, q.From, q.To = e.times()
	n := neighbourhood{k: q.K, maxDistance: math.Inf(1)}
	if e.oneIn(3) {
		n.maxDistance = e.Scene.Length(e.Rand)
		q.MaxDistance = &n.maxDistance
	}
	if e.oneIn(4) {
		q.Vehicle = Pick(e.Rand, e.IDs...)
	}
	end := e.Truth.Observe(q.Consistency)
	answer, err := e.Querier.Nearest(ctx, q.Request())
	possible := end(answer.Missing)
	return about(q, possible.around(q.Vehicle, err, func(center *Vehicle) error {
		n.center = center.At
		if center == nil {
			n.center = func(int64) geo.Point { return q.Center }
		} else if !center.Holds(answer.From) || !center.Holds(answer.To) {
			return wrong("%s is the centre, and is expired", q.Vehicle)
		}
		others := possible.filtered(q.Where, q.Vehicle)
		if answer.Window {
			return others.checkTimeline(n, answer.From, answer.To, answer.Timeline)
		}
		return others.checkNearest(n, answer.From, answer.Vehicles)
	}))
}

// Density counts vehicles on a small grid.
func (e *Examiner) Density(ctx context.Context) error {
	q := DensityQuery{
		Scope: e.scope(), Box: *e.Scene.Box(e.Rand).Box, Columns: 1 + e.Rand.IntN(3), Rows: 1 + e.Rand.IntN(2),
		At: e.moment(),
	}
	end := e.Truth.Observe(q.Consistency)
	answer, err := e.Querier.Density(ctx, q.Request())
	if err == nil {
		err = end(answer.Missing).filtered(q.Where, "").checkDensity(q, answer)
	}
	return about(q, err)
}
