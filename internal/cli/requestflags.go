package cli

import (
	"fmt"
	"reflect"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// valueFlag is a flag that is read as the same parameter in a URL would be.
type valueFlag struct {
	name string
	read func(apijson.Value) error
}

// addValueFlag adds such a flag. A word in back quotes in its help names its value.
func addValueFlag(cmd *cobra.Command, name, help string, read func(apijson.Value) error) {
	cmd.Flags().Var(valueFlag{name, read}, name, help)
}

func (f valueFlag) String() string        { return "" }
func (f valueFlag) Type() string          { return "value" }
func (f valueFlag) Set(text string) error { return f.read(apijson.Text(f.name, text)) }

func completeWith(cmd *cobra.Command, flag string, words ...string) {
	// It fails only if there is no such flag, and then there is nothing to complete.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

// requestFlags are the flags that the schema gives a message. They fill the Go client's struct for it, whose fields
// have the same names.
type requestFlags struct {
	cmd     *cobra.Command
	message *schema.Message
	into    reflect.Value
	place   placeFlags
	// steps complete the struct once all flags are known.
	steps []func() error
}

// addRequestFlags panics if the struct lacks a field that has a flag.
func addRequestFlags(cmd *cobra.Command, message proto.Message, into any) *requestFlags {
	r := &requestFlags{cmd: cmd, message: schema.Of(message), into: reflect.ValueOf(into).Elem()}
	hasArea, hasCenter := r.message.Field("area") != nil, r.message.Field("center") != nil
	if hasArea {
		r.place.addArea(cmd)
	} else if hasCenter {
		r.place.addCenter(cmd)
	}
	r.steps = append(r.steps, func() error {
		switch {
		case hasArea && (!hasCenter || r.place.isArea()):
			area, err := r.place.area(cmd)
			assign(r.field("area"), area)
			return err
		case hasCenter:
			center, err := r.place.place.Circle.Center("--")
			assign(r.field("center"), center)
			assign(r.field("vehicle"), r.place.place.Circle.Vehicle)
			return err
		}
		return nil
	})
	for _, f := range r.message.Fields {
		if f.Flag() != "" && f.Name != "area" {
			r.add(f, r.field(f.Name))
		}
	}
	return r
}

func (r *requestFlags) field(name string) reflect.Value {
	goName := r.message.Field(name).GoName()
	field := r.into.FieldByName(goName)
	if !field.IsValid() {
		panic(fmt.Sprintf("cli: %v lacks the field %s of %s", r.into.Type(), goName, r.message.Name))
	}
	return field
}

func (r *requestFlags) add(f *schema.Field, into reflect.Value) {
	flags, name, help := r.cmd.Flags(), f.Flag(), f.Spec.GetHelp()
	// A pointer is a change, so what is left out stays as it is, and does not take its default.
	isChange := into.Kind() == reflect.Pointer
	if text := f.Spec.GetDefault(); text != "" && !isChange && f.Kind != schema.Enum {
		help += " (default " + text + ")"
	}
	switch {
	case f.Kind == schema.Where:
		where := client.Where{}
		flags.Var(whereFlag(where), name, help)
		assign(into, where)
	case f.Kind == schema.Area:
		source := flags.String(name, "", help)
		r.ifGiven(name, func() (err error) {
			if *source != "" {
				*into.Addr().Interface().(*client.Area), err = loadArea(r.cmd, "--"+name, *source)
			}
			return err
		})
	case f.Kind == schema.Bool:
		if isChange {
			help += " (=false to stop)"
		}
		keepIfGiven(r, name, into, flags.Bool(name, false, help))
	case f.Kind == schema.Enum: // the server judges the word, so that a newer one's can be given
		keepIfGiven(r, name, into, flags.String(name, f.Spec.GetDefault(), help))
	case f.Kind == schema.Integer && len(name) == 1:
		keepIfGiven(r, name, into, flags.IntP(name, name, 0, help))
	default:
		parse := apijson.Parser(f)
		addValueFlag(r.cmd, name, help, func(v apijson.Value) error {
			value, err := parse(v)
			if err == nil {
				assign(into, value)
			}
			return err
		})
	}
	if f.Words != nil {
		completeWith(r.cmd, name, f.Words...)
	}
}

func (r *requestFlags) ifGiven(flag string, step func() error) {
	r.steps = append(r.steps, func() error {
		if r.cmd.Flags().Changed(flag) {
			return step()
		}
		return nil
	})
}

func keepIfGiven[T any](r *requestFlags, flag string, into reflect.Value, value *T) {
	r.ifGiven(flag, func() error {
		assign(into, *value)
		return nil
	})
}

// assign sets a field of the client's struct to a value as apijson reads it.
func assign(field reflect.Value, value any) {
	switch v := value.(type) {
	case model.Moment:
		value = client.At(time.UnixMilli(v.Millis))
		if v.Relative {
			value = client.In(time.Duration(v.Millis) * time.Millisecond)
		}
	case geo.Box:
		value = client.Region{v.West, v.South, v.East, v.North}
	}
	if field.Kind() == reflect.Pointer {
		field.Set(reflect.New(field.Type().Elem()))
		field = field.Elem()
	}
	field.Set(reflect.ValueOf(value).Convert(field.Type()))
}

// finish completes the struct. Call it before the request is sent.
func (r *requestFlags) finish() error {
	for _, f := range r.message.Fields {
		if f.Spec.GetRequired() != "" && !r.cmd.Flags().Changed(f.Flag()) {
			return usage.Errorf("--%s is missing; %s", f.Flag(), f.Spec.GetRequired())
		}
	}
	for _, step := range r.steps {
		if err := step(); err != nil {
			return usage.Wrap(err)
		}
	}
	return nil
}
