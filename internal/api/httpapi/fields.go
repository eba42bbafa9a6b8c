package httpapi

import (
	"net/http"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// query holds whatever any query can say. Each kind has a form, which lists the fields that it takes.
type query struct {
	model.Scope
	model.Paging
	format        apijson.Format
	at, from, to  model.Moment
	area, areaEnd *model.Area
	box           *geo.Box
	circle        apijson.Circle
	k             int
	maxDistance   *float64
	ahead         time.Duration
	columns, rows int
}

type (
	fields = apijson.Fields[query]
	value  = apijson.Value
)

var queryFields = fields{
	"at":            func(q *query, v value) (err error) { q.at, err = v.Moment(); return },
	"from":          func(q *query, v value) (err error) { q.from, err = v.Moment(); return },
	"to":            func(q *query, v value) (err error) { q.to, err = v.Moment(); return },
	"where":         func(q *query, v value) (err error) { q.Where, err = v.Where(); return },
	"allow_partial": func(q *query, v value) (err error) { q.AllowPartial, err = v.Bool(); return },
	"limit":         func(q *query, v value) (err error) { q.Limit, err = v.Count(model.MaxLimit); return },
	"cursor":        func(q *query, v value) (err error) { q.Cursor, err = v.Text(); return },
	"count_only":    func(q *query, v value) (err error) { q.CountOnly, err = v.Bool(); return },
	"area":          func(q *query, v value) (err error) { q.area, err = apijson.Optional(v.Area()); return },
	"area_end":      func(q *query, v value) (err error) { q.areaEnd, err = apijson.Optional(v.Area()); return },
	"bbox":          func(q *query, v value) (err error) { q.box, err = apijson.Optional(v.Box()); return },
	"k":             func(q *query, v value) (err error) { q.k, err = v.Count(model.MaxK); return },
	"max_distance":  func(q *query, v value) (err error) { q.maxDistance, err = apijson.Optional(v.Number()); return },
	"after":         func(q *query, v value) (err error) { q.Cursor, err = v.Text(); return },
	"ahead":         func(q *query, v value) (err error) { q.ahead, err = v.Duration(); return },
	"columns":       func(q *query, v value) (err error) { q.columns, err = v.Count(model.MaxDensityCells); return },
	"rows":          func(q *query, v value) (err error) { q.rows, err = v.Count(model.MaxDensityCells); return },
	"lat":           circleField("lat"),
	"lon":           circleField("lon"),
	"radius":        circleField("radius"),
	"vehicle":       circleField("vehicle"),
	"consistency": func(q *query, v value) error {
		level, err := v.Choice("leader", "strong", "any") // in the order of model's constants
		q.Consistency = model.Consistency(level)
		return err
	},
	"format": func(q *query, v value) error {
		format, err := v.Choice(apijson.FormatNames...)
		q.format = apijson.Format(format)
		return err
	},
}

func circleField(name string) func(*query, value) error {
	read := apijson.CircleFields[name]
	return func(q *query, v value) error { return read(&q.circle, v) }
}

// A form is the fields of one kind of query. A URL takes all that a body does, and some more.
type form struct{ body, url fields }

var (
	getForm  = newForm("at consistency", "format")
	listForm = newForm("at consistency where allow_partial limit cursor count_only", "format")

	withinForm = newForm("area area_end at from to consistency where allow_partial limit cursor count_only",
		"format bbox lat lon radius vehicle")
	nearestForm = newForm("lat lon vehicle k max_distance at from to consistency where allow_partial", "format")
	densityForm = newForm("bbox columns rows at consistency where allow_partial", "")
	watchForm   = newForm("area lat lon vehicle k max_distance limit ahead consistency where allow_partial", "bbox radius")

	fencesForm = newForm("bbox limit cursor", "")
	eventsForm = newForm("after limit", "")
)

func newForm(anywhere, urlOnly string) form {
	return form{body: pick(anywhere), url: pick(anywhere + " " + urlOnly)}
}

func pick(names string) fields {
	picked := fields{}
	for name := range strings.FieldsSeq(names) {
		picked[name] = queryFields[name]
	}
	return picked
}

// readQuery reads a query from the URL and, for a POST, from the body.
func (s *server) readQuery(c *call, form form) (*query, error) {
	q := &query{Scope: model.Scope{Fleet: c.fleet()}}
	params, err := readParams(c, form.url, q)
	if err != nil {
		return nil, err
	}
	if c.Method != http.MethodPost {
		if c.ContentLength > 0 {
			return nil, model.Errorf(model.Invalid, "a GET takes its fields in the URL, and has no body")
		}
		return q, nil
	}
	body, err := s.readJSON(c)
	if err != nil {
		return nil, err
	}
	if err := form.body.Read(body, q); err != nil {
		return nil, err
	}
	for name := range params {
		if body.Has(name) {
			return nil, model.Errorf(model.Invalid, "%s is given both in the URL and in the body", name)
		}
	}
	return q, nil
}

func (q *query) within() (*model.WithinQuery, error) {
	area, err := q.searchArea()
	return &model.WithinQuery{
		Scope: q.Scope, Paging: q.Paging, Area: area, AreaEnd: q.areaEnd, At: q.at, From: q.from, To: q.to,
	}, err
}

func (q *query) nearest() (*model.NearestQuery, error) {
	center, err := q.circle.Center("")
	return &model.NearestQuery{
		Scope: q.Scope, Center: center, Vehicle: q.circle.Vehicle, K: q.k, MaxDistance: q.maxDistance,
		At: q.at, From: q.from, To: q.to,
	}, err
}

// searchArea is the one area of a within query, in whichever way it was given.
func (q *query) searchArea() (model.Area, error) {
	hasCircle := q.circle != apijson.Circle{}
	switch {
	case q.area != nil && q.box == nil && !hasCircle:
		return *q.area, nil
	case q.box != nil && q.area == nil && !hasCircle:
		return model.Area{Box: q.box}, nil
	case hasCircle && q.area == nil && q.box == nil:
		return q.circle.Area("")
	case q.area == nil && q.box == nil:
		return model.Area{}, model.Errorf(model.Invalid,
			"area is missing; give a bbox, a circle or a GeoJSON polygon, or in the URL bbox, or lat, lon and radius")
	}
	return model.Area{}, model.Errorf(model.Invalid, "give only one of area, bbox, and a centre with a radius")
}
