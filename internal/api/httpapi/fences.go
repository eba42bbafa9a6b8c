package httpapi

import (
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) putFence(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	body, err := s.readJSON(c)
	if err != nil {
		return err
	}
	name := c.PathValue("name")
	fence, err := body.Fence(model.Fence{Name: name})
	if err != nil {
		return err
	}
	if fence.Name != name {
		return model.Errorf(model.Invalid, "name must be %q, as in the URL", apijson.Clip(name))
	}
	if err := s.tracker.PutFences(c.Context(), c.fleet(), []model.Fence{fence}); err != nil {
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
	body, err := s.readJSON(c)
	if err != nil {
		return err
	}
	fences, err := body.Fences(defaults)
	if err == nil {
		err = s.tracker.PutFences(c.Context(), c.fleet(), fences)
	}
	if err != nil {
		return err
	}
	return c.reply(map[string]int{"count": len(fences)})
}

func (s *server) getFence(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	fence, err := s.tracker.Fence(c.Context(), c.fleet(), c.PathValue("name"))
	if err != nil {
		return err
	}
	return apijson.Fence(c.outputJSON(), &fence)
}

func (s *server) listFences(c *call) error {
	q, err := s.readQuery(c, fencesForm)
	if err != nil {
		return err
	}
	fences, err := s.tracker.Fences(c.Context(), c.fleet())
	if err != nil {
		return err
	}
	page, err := model.PageOfFences(fences, q.box, q.Paging)
	if err != nil {
		return err
	}
	return apijson.Fences(c.outputJSON(), &page)
}

func (s *server) deleteFence(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	return c.done(s.tracker.DeleteFence(c.Context(), c.fleet(), c.PathValue("name")))
}
