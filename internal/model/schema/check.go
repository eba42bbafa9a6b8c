package schema

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// readValues reads the default and the range in a field's spec.
func (f *Field) readValues() error {
	var minErr, maxErr error
	f.Min, minErr = f.parse(cmp.Or(f.Spec.GetMin(), f.Spec.GetAbove()), math.Inf(-1))
	f.Max, maxErr = f.parse(f.Spec.GetMax(), math.Inf(1))
	if err := cmp.Or(minErr, maxErr); err != nil {
		return err
	}
	if hasMin, hasMax := !math.IsInf(f.Min, 0), !math.IsInf(f.Max, 0); hasMin != hasMax && (f.Min != 0 || f.Kind == Integer) {
		return errors.New("a range has both ends, or only a min of 0 for a number or a duration")
	}
	text := f.Spec.GetDefault()
	f.Default = f.Desc.Default()
	switch {
	case text == "" || f.Kind == Moment:
	case f.Kind == Text:
		f.Default = protoreflect.ValueOfString(text)
	case f.Kind == Enum:
		f.Default = protoreflect.ValueOfEnum(protoreflect.EnumNumber(1 + slices.Index(f.Words, text)))
	default:
		x, err := f.parse(text, 0)
		f.Default = f.ValueOf(x)
		return err
	}
	return nil
}

func (f *Field) parse(text string, ifEmpty float64) (float64, error) {
	switch {
	case text == "":
		return ifEmpty, nil
	case f.Kind == Duration:
		d, err := time.ParseDuration(text)
		return float64(d.Milliseconds()), err
	}
	return strconv.ParseFloat(text, 64)
}

// ValueOf returns a number as a value of a numeric field.
func (f *Field) ValueOf(x float64) protoreflect.Value {
	switch f.Desc.Kind() {
	case protoreflect.Int32Kind:
		return protoreflect.ValueOfInt32(int32(x))
	case protoreflect.Int64Kind:
		return protoreflect.ValueOfInt64(int64(x))
	}
	return protoreflect.ValueOfFloat64(x)
}

// Millis converts milliseconds. It saturates, so that a huge value is refused and does not wrap into range.
func Millis(millis int64) time.Duration {
	const most = math.MaxInt64 / int64(time.Millisecond)
	return time.Duration(max(-most, min(millis, most))) * time.Millisecond
}

func (f *Field) needsCheck() bool {
	return !f.List && !f.Spec.GetCheckedByCall() && (f.Spec.GetInline() || f.Words != nil || !math.IsInf(f.Min, 0))
}

// Check names the first field of a message that is set to something outside its range or its choices.
func (m *Message) Check(message proto.Message) error {
	fields := message.ProtoReflect()
	for _, f := range m.checked {
		if fields.Has(f.Desc) {
			if err := f.check(fields.Get(f.Desc)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *Field) check(value protoreflect.Value) error {
	switch f.Kind {
	case Object:
		return f.Object.Check(value.Message().Interface())
	case Enum:
		if n := value.Enum(); n < 0 || int(n) > len(f.Words) {
			return fmt.Errorf("%s %d is not a known level", f.Name, n)
		}
	case Integer:
		if n := value.Int(); float64(n) < f.Min || float64(n) > f.Max {
			return fmt.Errorf("%s must be from %.0f to the limit of %.0f, not %d", f.Name, f.Min, f.Max, n)
		}
	case Duration:
		return f.CheckDuration(Millis(value.Int()))
	case Number:
		return f.CheckNumber(value.Float())
	case Text:
		return f.CheckText(value.String())
	}
	return nil
}

// CheckDuration refuses a duration outside the field's range.
func (f *Field) CheckDuration(d time.Duration) error {
	switch {
	case math.IsInf(f.Max, 0):
		if f.Min == 0 && d < 0 {
			return fmt.Errorf("%s %v is negative", f.Name, d)
		}
	case d < Millis(int64(f.Min)) || d > Millis(int64(f.Max)):
		return fmt.Errorf("%s %v is not between %s and the limit of %v", f.Name, d, f.Spec.GetMin(), Millis(int64(f.Max)))
	}
	return nil
}

// CheckNumber refuses a number outside the field's range.
func (f *Field) CheckNumber(x float64) error {
	switch above := f.Spec.GetAbove(); {
	case math.IsInf(f.Max, 0):
		if f.Min == 0 && !(x >= 0 && x <= math.MaxFloat64) {
			return fmt.Errorf("%s %v is negative or not finite", f.Name, x)
		}
	case above != "" && !(x > f.Min && x <= f.Max):
		return fmt.Errorf("%s %v is not above %s and within the limit of %s", f.Name, x, above, f.limit())
	case !(x >= f.Min && x <= f.Max):
		return fmt.Errorf("%s %v is not between %s and the limit of %s", f.Name, x, f.Spec.GetMin(), f.limit())
	}
	return nil
}

func (f *Field) limit() string {
	unit := f.Spec.GetUnit()
	if unit == "m" {
		unit = "metres"
	}
	return strings.TrimSpace(f.Spec.GetMax() + " " + unit)
}

// CheckText refuses a word that is not among the field's choices.
func (f *Field) CheckText(text string) error {
	if f.Words == nil || slices.Contains(f.Words, text) {
		return nil
	}
	return fmt.Errorf(`%s %q is neither "%s"`, f.Name, text, strings.Join(f.Words, `" nor "`))
}
