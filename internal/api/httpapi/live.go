package httpapi

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) events(c *call) error {
	q, err := s.readQuery(c, eventsForm)
	if err != nil {
		return err
	}
	resumed := c.Header.Get("Last-Event-ID")
	if c.Method == http.MethodGet && (resumed != "" || strings.Contains(c.Header.Get("Accept"), eventStreamType)) {
		return c.stream(func(out apijson.Output) error {
			return s.tracker.FollowEvents(c.Context(), q.Fleet, cmp.Or(resumed, q.Cursor), func(page model.EventPage) error {
				return apijson.EventStream(out, &page)
			})
		})
	}
	page, err := s.tracker.Events(c.Context(), q.Fleet, q.Cursor, q.Limit)
	if err != nil {
		return err
	}
	return apijson.Events(c.outputJSON(), &page)
}

func (s *server) watch(c *call) error {
	q, err := s.readQuery(c, watchForm)
	if err != nil {
		return err
	}
	watch := model.WatchQuery{Ahead: q.ahead}
	if q.area == nil && q.box == nil && q.circle.Radius == nil {
		watch.Nearest, err = q.nearest()
	} else if q.k != 0 || q.maxDistance != nil {
		err = model.Errorf(model.Invalid, "k and max_distance go with a centre, not with an area")
	} else {
		watch.Within, err = q.within()
	}
	if err != nil {
		return err
	}
	return c.stream(func(out apijson.Output) error {
		return s.tracker.Watch(c.Context(), watch, func(change model.Change) error {
			return apijson.Change(out, &change, apijson.Shape{Distance: watch.Nearest != nil})
		})
	})
}

// defaultGrid is the number of columns and of rows in a density query that does not say.
const defaultGrid = 64

func (s *server) density(c *call) error {
	q, err := s.readQuery(c, densityForm)
	if err != nil {
		return err
	}
	if q.box == nil {
		return model.Errorf(model.Invalid, "bbox is missing; give west, south, east, north")
	}
	query := model.DensityQuery{
		Scope: q.Scope, Box: *q.box, Columns: cmp.Or(q.columns, defaultGrid), Rows: cmp.Or(q.rows, defaultGrid), At: q.at,
	}
	density, err := s.tracker.Density(c.Context(), query)
	if err != nil {
		return err
	}
	flagMissing(c, density.Coverage)
	return apijson.Density(c.outputJSON(), &query, &density)
}
