package httpapi

import (
	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) listFleets(c *call, _ *reckonv1.ListFleetsRequest) error {
	fleets, err := s.service.Fleets(c.r.Context())
	return c.reply(model.FleetsMessage(fleets), err)
}

func (s *server) getFleet(c *call, request *reckonv1.GetFleetRequest) error {
	fleet, err := s.service.GetFleet(c.r.Context(), request)
	return c.reply(fleet.Message(), err)
}

func (s *server) putFleet(c *call, request *reckonv1.PutFleetRequest) error {
	fleet, err := s.service.PutFleet(c.r.Context(), request)
	return c.reply(fleet.Message(), err)
}
