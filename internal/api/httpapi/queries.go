package httpapi

import (
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) getVehicle(c *call, request *reckonv1.GetVehicleRequest) error {
	vehicle, err := s.service.GetVehicle(c.r.Context(), request)
	if err != nil {
		return err
	}
	return apijson.Vehicle(c.output(c.format.ContentType()), c.format, &vehicle)
}

func (s *server) listVehicles(c *call, request *reckonv1.ListVehiclesRequest) error {
	page, err := s.service.ListVehicles(c.r.Context(), request)
	if err == nil {
		err = c.hold(&page)
	}
	if err != nil {
		return err
	}
	return writePage(c, &page)
}

func (s *server) within(c *call, request *reckonv1.WithinRequest) error {
	page, err := s.service.Within(c.r.Context(), request)
	if err == nil {
		err = c.hold(&page)
	}
	if err != nil {
		return err
	}
	return writePage(c, &page)
}

func (s *server) nearest(c *call, request *reckonv1.NearestRequest) error {
	answer, err := s.service.Nearest(c.r.Context(), request)
	if err == nil {
		err = c.hold(&answer)
	}
	if err != nil {
		return err
	}
	defer model.Recycle(answer.Vehicles)
	flagMissing(c, answer.Coverage)
	return apijson.Neighbours(c.output(c.format.ContentType()), c.format, &answer)
}

func (s *server) density(c *call, request *reckonv1.DensityRequest) error {
	density, err := s.service.Density(c.r.Context(), request)
	if err == nil {
		err = c.hold(&density)
	}
	if err != nil {
		return err
	}
	flagMissing(c, density.Coverage)
	return apijson.Density(c.outputJSON(), request, &density)
}

// writePage puts in headers what a CSV body has no place for.
func writePage(c *call, page *model.Page) error {
	defer model.Recycle(page.Vehicles)
	if c.format == apijson.CSV {
		c.w.Header().Set("Reckon-Count", strconv.Itoa(page.Count))
		if page.NextCursor != "" {
			c.w.Header().Set("Reckon-Next-Cursor", page.NextCursor)
		}
	}
	flagMissing(c, page.Coverage)
	return apijson.Page(c.output(c.format.ContentType()), c.format, page)
}

// flagMissing marks a partial answer, whatever its format.
func flagMissing(c *call, coverage model.Coverage) {
	if len(coverage.Missing) > 0 {
		c.w.Header().Set("Reckon-Missing", string(apijson.AppendBoxes(nil, coverage.Missing)))
	}
}
