package apijson

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Form reads one kind of request, from a URL, a JSON body or both. It is made once, from the schema.
type Form struct {
	// URL and Body are the fields that each takes.
	URL, Body Fields[Draft]

	route     *schema.Route
	variables []*schema.Field
	// area and center are the request's fields of those names, which have several spellings: see Place.
	area, center, vehicle *schema.Field
	// ifAbsent are the fields that are required, or that cannot be left unset and so take their default.
	ifAbsent []*schema.Field
}

// Draft is a request that is being read.
type Draft struct {
	// Format is the one in which the answer is wanted.
	Format Format

	request protoreflect.Message
	place   Place
}

// Request returns the message as far as it has been read.
func (d *Draft) Request() proto.Message { return d.request.Interface() }

// NewForm makes the form of a route. It panics if the request has a field that text cannot spell.
func NewForm(route *schema.Route) *Form {
	request := route.Call.Request
	form := &Form{URL: Fields[Draft]{}, Body: Fields[Draft]{}, route: route}
	form.area, form.center, form.vehicle = request.Field("area"), request.Field("center"), request.Field("vehicle")
	for _, name := range route.Variables {
		form.variables = append(form.variables, request.Field(name))
	}
	anywhere := Fields[Draft]{}
	for _, f := range route.Inputs() {
		switch {
		case f == form.area:
			anywhere[f.Name] = func(d *Draft, v Value) (err error) { d.place.Area, err = Optional(v.Area()); return }
			addPlace(form.URL, "bbox", "lat", "lon", "radius", "vehicle")
		case f == form.center:
			addPlace(anywhere, "lat", "lon", "vehicle")
		case f != form.vehicle || form.center == nil:
			anywhere[f.Name] = bind(request, f)
		}
		if f.Spec.GetRequired() != "" || f.Spec.GetDefault() != "" && !f.Desc.HasPresence() && f.Kind != schema.Enum {
			form.ifAbsent = append(form.ifAbsent, f)
		}
	}
	inURL, inBody := route.Takes()
	if inURL {
		maps.Copy(form.URL, anywhere)
	}
	if inBody {
		form.Body = anywhere
	}
	if route.Call.Spec.GetFormats() {
		form.URL["format"] = func(d *Draft, v Value) error {
			format, err := v.Choice(FormatNames...)
			d.Format = Format(format)
			return err
		}
	}
	return form
}

func addPlace(fields Fields[Draft], names ...string) {
	for _, name := range names {
		read := PlaceFields[name]
		fields[name] = func(d *Draft, v Value) error { return read(&d.place, v) }
	}
}

// bind returns the way to read one field of a request, or of a message that is inline in it.
func bind(request *schema.Message, f *schema.Field) func(*Draft, Value) error {
	parse := Parser(f)
	inline := slices.IndexFunc(request.Fields, func(outer *schema.Field) bool {
		return outer.Spec.GetInline() && slices.Contains(outer.Object.Fields, f)
	})
	return func(d *Draft, v Value) error {
		parsed, err := parse(v)
		if err != nil {
			return err
		}
		if inline >= 0 {
			return store(d.request.Mutable(request.Fields[inline].Desc).Message(), f, parsed)
		}
		return store(d.request, f, parsed)
	}
}

// Parser returns the way to read a field's value wherever it is written: in JSON, in a URL or as a flag. The value is a
// bool, an int, a float64, a string, a []string, a time.Duration, a geo.Box, or model's Moment, Area or Where.
func Parser(f *schema.Field) func(Value) (any, error) {
	if f.List && f.Kind == schema.Text {
		return untyped(Value.Texts)
	}
	parse := map[schema.Kind]func(Value) (any, error){
		schema.Bool: untyped(Value.Bool), schema.Number: untyped(Value.Number), schema.Text: untyped(Value.Text),
		schema.Duration: untyped(Value.Duration), schema.Moment: untyped(Value.Moment), schema.Box: untyped(Value.Box),
		schema.Area: untyped(Value.Area), schema.Where: untyped(Value.Where),
		schema.Integer: func(v Value) (any, error) { return v.Count(int(f.Max)) },
		schema.Enum: func(v Value) (any, error) {
			_, err := v.Choice(f.Words...)
			return v.json.Str, err
		},
	}[f.Kind]
	if parse == nil || f.List || f.Kind == schema.Integer && f.Min != 1 {
		panic(fmt.Sprintf("apijson: %s cannot be read from text; an integer needs a range from 1", f.Desc.FullName()))
	}
	return parse
}

func untyped[T any](read func(Value) (T, error)) func(Value) (any, error) {
	return func(v Value) (any, error) { return read(v) }
}

// store sets a field to what its Parser has returned.
func store(m protoreflect.Message, f *schema.Field, parsed any) error {
	var value protoreflect.Value
	switch x := parsed.(type) {
	case int:
		value = f.ValueOf(float64(x))
	case string:
		value = protoreflect.ValueOfString(x)
		if f.Kind == schema.Enum {
			value = protoreflect.ValueOfEnum(protoreflect.EnumNumber(1 + slices.Index(f.Words, x)))
		}
	case time.Duration:
		// What is finer than the message's milliseconds is judged here, so that rounding cannot bring it into range.
		if err := f.CheckDuration(x); err != nil && x%time.Millisecond != 0 {
			return model.AsInvalid(err)
		}
		value = protoreflect.ValueOfInt64(x.Milliseconds())
	case model.Moment:
		value = protoreflect.ValueOfMessage(x.Message().ProtoReflect())
	case model.Area:
		value = protoreflect.ValueOfMessage(x.Message().ProtoReflect())
	case geo.Box:
		value = protoreflect.ValueOfMessage(model.BoxMessage(x).ProtoReflect())
	case geo.Point:
		value = protoreflect.ValueOfMessage(model.PointMessage(x).ProtoReflect())
	case model.Where:
		value = m.NewField(f.Desc)
		for _, condition := range x.Message() {
			value.List().Append(protoreflect.ValueOfMessage(condition.ProtoReflect()))
		}
	case []string:
		value = m.NewField(f.Desc)
		for _, text := range x {
			value.List().Append(protoreflect.ValueOfString(text))
		}
	default:
		value = protoreflect.ValueOf(x)
	}
	m.Set(f.Desc, value)
	return nil
}

// Start begins a request with what its route says. pathValue returns a variable of the path.
func (form *Form) Start(pathValue func(name string) string) *Draft {
	request := form.route.Call.Request
	d := &Draft{request: request.Type.New()}
	for _, f := range form.variables {
		d.request.Set(f.Desc, protoreflect.ValueOfString(pathValue(f.Name)))
	}
	if name := form.route.Spec.GetSets(); name != "" {
		d.request.Set(request.Field(name).Desc, protoreflect.ValueOfBool(true))
	}
	return d
}

// Finish completes a request whose URL and body have been read.
func (form *Form) Finish(d *Draft) error {
	for _, f := range form.ifAbsent {
		switch {
		case d.request.Has(f.Desc):
		case f.Spec.GetRequired() != "":
			return model.Errorf(model.Invalid, "%s is missing; %s", f.Name, f.Spec.GetRequired())
		default:
			d.request.Set(f.Desc, f.Default)
		}
	}
	switch {
	case form.area != nil && (form.center == nil || d.place.IsArea()):
		area, err := d.place.OneArea()
		if err != nil {
			return err
		}
		return store(d.request, form.area, area)
	case form.center != nil:
		center, err := d.place.Circle.Center("")
		if err != nil {
			return err
		}
		if vehicle := d.place.Circle.Vehicle; vehicle != "" {
			return store(d.request, form.vehicle, vehicle)
		}
		return store(d.request, form.center, center)
	}
	return nil
}
