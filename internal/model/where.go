package model

import (
	"strconv"
	"strings"
)

// Op is a comparison in a filter, spelled as users spell it.
type Op string

// The comparisons.
const (
	Eq  Op = "eq"
	Ne  Op = "ne"
	Lt  Op = "lt"
	Lte Op = "lte"
	Gt  Op = "gt"
	Gte Op = "gte"
	In  Op = "in"
)

// SpeedField is the one field of a filter that is not an attr.
const SpeedField = "speed"

// Condition compares a field with one value or, for In, with several.
type Condition struct {
	Field  string
	Op     Op
	Values []Value
}

// Where is a filter. A vehicle must meet all of its conditions.
type Where []Condition

// Validate names the first condition that cannot be evaluated.
func (w Where) Validate() error {
	if len(w) > MaxConditions {
		return Errorf(Invalid, "where has %d conditions; the limit is %d", len(w), MaxConditions)
	}
	for _, c := range w {
		if err := c.validate(); err != nil {
			return err
		}
	}
	return nil
}

func (c Condition) validate() error {
	switch c.Op {
	case In:
		if len(c.Values) > MaxInValues {
			return Errorf(Invalid, "where %q: in has %d values; the limit is %d", c.Field, len(c.Values), MaxInValues)
		}
	case Eq, Ne, Lt, Lte, Gt, Gte:
		if len(c.Values) != 1 {
			return Errorf(Invalid, "where %q: %s takes one value", c.Field, c.Op)
		}
	default:
		return Errorf(Invalid, "where %q: unknown comparison %q; use eq, ne, lt, lte, gt, gte or in", c.Field, c.Op)
	}
	for _, v := range c.Values {
		_, numeric := v.number()
		switch {
		case v.Kind == Null:
			return Errorf(Invalid, "where %q: compare with a string, a number or a boolean, not null", c.Field)
		case !numeric && (v.Kind == Number || c.Field == SpeedField):
			return Errorf(Invalid, "where %q: %q is not a finite number", c.Field, v.Text)
		}
	}
	return nil
}

func (op Op) holds(order int, ok bool) bool {
	if !ok {
		return op == Ne
	}
	switch op {
	case Ne:
		return order != 0
	case Lt:
		return order < 0
	case Lte:
		return order <= 0
	case Gt:
		return order > 0
	case Gte:
		return order >= 0
	default:
		return order == 0
	}
}

// number reads a decimal number. It leaves out what else ParseFloat takes: "NaN", "Inf", hexadecimal.
func (v Value) number() (float64, bool) {
	if v.Text == "" || strings.Trim(v.Text, "0123456789+-.eE") != "" || strings.ContainsAny(v.Text, "xX_") {
		return 0, false
	}
	x, err := strconv.ParseFloat(v.Text, 64)
	return x, err == nil
}
