package httpapi

import (
	"strconv"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) getVehicle(c *call) error {
	q, err := s.readQuery(c, getForm)
	if err != nil {
		return err
	}
	vehicle, err := s.tracker.Get(c.Context(),
		model.GetQuery{Fleet: q.Fleet, ID: c.PathValue("id"), At: q.at, Consistency: q.Consistency})
	if err != nil {
		return err
	}
	return apijson.Vehicle(c.output(q.format.ContentType()), q.format, &vehicle)
}

func (s *server) deleteVehicle(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	return c.done(s.tracker.Delete(c.Context(), c.fleet(), c.PathValue("id")))
}

func (s *server) listVehicles(c *call) error {
	q, err := s.readQuery(c, listForm)
	if err != nil {
		return err
	}
	page, err := s.tracker.List(c.Context(), model.ListQuery{Scope: q.Scope, Paging: q.Paging, At: q.at})
	if err != nil {
		return err
	}
	return writePage(c, q.format, &page)
}

func (s *server) within(c *call) error {
	q, err := s.readQuery(c, withinForm)
	if err != nil {
		return err
	}
	query, err := q.within()
	if err != nil {
		return err
	}
	page, err := s.tracker.Within(c.Context(), *query)
	if err != nil {
		return err
	}
	return writePage(c, q.format, &page)
}

func (s *server) nearest(c *call) error {
	q, err := s.readQuery(c, nearestForm)
	if err != nil {
		return err
	}
	query, err := q.nearest()
	if err != nil {
		return err
	}
	answer, err := s.tracker.Nearest(c.Context(), *query)
	if err != nil {
		return err
	}
	defer model.Recycle(answer.Vehicles)
	flagMissing(c, answer.Coverage)
	return apijson.Neighbours(c.output(q.format.ContentType()), q.format, &answer)
}

// writePage puts in headers what a CSV body has no place for.
func writePage(c *call, format apijson.Format, page *model.Page) error {
	defer model.Recycle(page.Vehicles)
	if format == apijson.CSV {
		c.w.Header().Set("Reckon-Count", strconv.Itoa(page.Count))
		if page.NextCursor != "" {
			c.w.Header().Set("Reckon-Next-Cursor", page.NextCursor)
		}
	}
	flagMissing(c, page.Coverage)
	return apijson.Page(c.output(format.ContentType()), format, page)
}

// flagMissing marks a partial answer, whatever its format.
func flagMissing(c *call, coverage model.Coverage) {
	if len(coverage.Missing) > 0 {
		c.w.Header().Set("Reckon-Missing", string(apijson.AppendBoxes(nil, coverage.Missing)))
	}
}
