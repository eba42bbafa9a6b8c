package httpapi

import (
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// change is the body of a PUT to a fleet.
type change struct {
	model.SettingsPatch
	fleet string
}

var changeFields = apijson.Fields[change]{
	"ttl":        func(c *change, v value) (err error) { c.TTL, err = apijson.Optional(v.Duration()); return },
	"reach":      func(c *change, v value) (err error) { c.Reach, err = apijson.Optional(v.Number()); return },
	"retention":  func(c *change, v value) (err error) { c.Retention, err = apijson.Optional(v.Duration()); return },
	"max_speed":  func(c *change, v value) (err error) { c.MaxSpeed, err = apijson.Optional(v.Number()); return },
	"max_skew":   func(c *change, v value) (err error) { c.MaxSkew, err = apijson.Optional(v.Duration()); return },
	"drop_jumps": func(c *change, v value) (err error) { c.DropJumps, err = apijson.Optional(v.Bool()); return },
	"index":      func(c *change, v value) (err error) { c.Index, err = apijson.Optional(v.Text()); return },
	"velocity":   func(c *change, v value) (err error) { c.Velocity, err = apijson.Optional(v.Text()); return },
	// Taken so that what GET returns can be edited and sent back.
	"name": func(c *change, v value) error {
		if name, err := v.Text(); err != nil || name != c.fleet {
			return v.Errorf("must be %q, as in the URL; a fleet cannot be renamed", c.fleet)
		}
		return nil
	},
}

func (s *server) listFleets(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	fleets, err := s.tracker.Fleets(c.Context())
	if err != nil {
		return err
	}
	shown := make([]apijson.Fleet, len(fleets))
	for i, fleet := range fleets {
		shown[i] = apijson.ShowFleet(fleet)
	}
	return c.reply(map[string]any{"fleets": shown})
}

func (s *server) getFleet(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	fleet, err := s.tracker.Fleet(c.Context(), c.fleet())
	if err != nil {
		return err
	}
	return c.reply(apijson.ShowFleet(fleet))
}

func (s *server) putFleet(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	body, err := s.readJSON(c)
	if err != nil {
		return err
	}
	change := change{fleet: c.fleet()}
	if err := changeFields.Read(body, &change); err != nil {
		return err
	}
	fleet, err := s.tracker.PutFleet(c.Context(), c.fleet(), change.SettingsPatch)
	if err != nil {
		return err
	}
	return c.reply(apijson.ShowFleet(fleet))
}

func (s *server) deleteFleet(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	return c.done(s.tracker.DeleteFleet(c.Context(), c.fleet()))
}
