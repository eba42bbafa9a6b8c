package httpapi

import (
	_ "embed" // for openapi.json

	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) healthy(c *call) error { return c.outputJSON()([]byte(`{"status":"ok"}`+"\n"), true) }

func (s *server) ready(c *call) error {
	if err := s.service.Ready(c.r.Context()); err != nil {
		return model.Errorf(model.Unavailable, "%v", err)
	}
	return s.healthy(c)
}

// document is written by tools/generate.
//
//go:embed openapi.json
var document []byte

func (s *server) openAPI(c *call) error { return c.outputJSON()(document, true) }
