package httpapi

import (
	"net/http"
	"net/url"
	"strings"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

func formOf(r *schema.Route) *apijson.Form {
	form := apijson.NewForm(r)
	if r.Call.Name == "PutFleet" {
		form.Body["name"] = checkFleetName
	}
	return form
}

// checkFleetName takes a fleet's own name, so that what GET returns can be edited and sent back.
func checkFleetName(d *apijson.Draft, v apijson.Value) error {
	fleet := d.Request().(*reckonv1.PutFleetRequest).GetFleet()
	if name, err := v.Text(); err != nil || name != fleet {
		return v.Errorf("must be %q, as in the URL; a fleet cannot be renamed", fleet)
	}
	return nil
}

// readRequest reads a call's request from its path, its parameters and its body.
func (s *server) readRequest(c *call, form *apijson.Form) (proto.Message, error) {
	draft := form.Start(c.r.PathValue)
	params, err := readParams(c, form.URL, draft)
	if err != nil {
		return nil, err
	}
	c.format = draft.Format
	switch {
	case len(form.Body) > 0:
		err = s.readBody(c, form, draft, params)
	case len(form.URL) > 0 && c.r.ContentLength > 0:
		err = model.Errorf(model.Invalid, "a %s takes its fields in the URL, and has no body",
			strings.Replace(c.r.Method, http.MethodHead, http.MethodGet, 1))
	}
	if err != nil {
		return nil, err
	}
	return draft.Request(), form.Finish(draft)
}

func (s *server) readBody(c *call, form *apijson.Form, draft *apijson.Draft, params url.Values) error {
	return s.readJSON(c, func(body apijson.Value, _ func(int64) error) error {
		if err := form.Body.Read(body, draft); err != nil {
			return err
		}
		for name := range params {
			if body.Has(name) {
				return model.Errorf(model.Invalid, "%s is given both in the URL and in the body", name)
			}
		}
		return nil
	})
}
