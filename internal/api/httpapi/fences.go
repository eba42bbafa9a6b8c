package httpapi

import (
	"fmt"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) putFence(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	name := c.r.PathValue("name")
	var fence model.Fence
	err := s.readJSON(c, func(body apijson.Value, _ func(int64) error) (err error) {
		fence, err = body.Fence(model.Fence{Name: name})
		return err
	})
	if err != nil {
		return err
	}
	if fence.Name != name {
		return model.Errorf(model.Invalid, "name must be %q, as in the URL", apijson.Clip(name))
	}
	if err := s.service.PutFences(c.r.Context(), model.FencesRequest(c.fleet(), []model.Fence{fence})); err != nil {
		return err
	}
	return apijson.Fence(c.outputJSON(), &fence)
}

// importFences takes rules in the URL for the fences that do not have their own.
func (s *server) importFences(c *call) error {
	var defaults model.Fence
	if _, err := readParams(c, apijson.FenceRules, &defaults); err != nil {
		return err
	}
	var fences []model.Fence
	err := s.readJSON(c, func(body apijson.Value, meter func(int64) error) error {
		read, err := body.Fences(defaults)
		if err == nil {
			// The URL's filter is copied for each fence.
			err = meter(int64(len(read)) * int64(defaults.Elements()) * resources.ElementCost)
		}
		if err == nil {
			fences = read
		}
		return err
	})
	if err == nil {
		err = s.service.PutFences(c.r.Context(), model.FencesRequest(c.fleet(), fences))
	}
	if err != nil {
		return err
	}
	return c.outputJSON()(fmt.Appendf(nil, "{\"count\":%d}\n", len(fences)), true)
}

func (s *server) getFence(c *call, request *reckonv1.GetFenceRequest) error {
	fence, err := s.service.GetFence(c.r.Context(), request)
	if err == nil {
		err = c.hold(&fence)
	}
	if err != nil {
		return err
	}
	return apijson.Fence(c.outputJSON(), &fence)
}

func (s *server) listFences(c *call, request *reckonv1.ListFencesRequest) error {
	page, err := s.service.ListFences(c.r.Context(), request)
	if err == nil {
		err = c.hold(&page)
	}
	if err != nil {
		return err
	}
	return apijson.Fences(c.outputJSON(), &page)
}
