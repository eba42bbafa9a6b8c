package model

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Filter is a Where prepared for judging many vehicles. Judging one costs a pass over its attrs and a step for each
// condition, however many values the conditions have. A Filter never changes, so goroutines may share it. The nil
// Filter passes every vehicle.
type Filter struct {
	speed []test
	attrs []test // in the order of their fields, as attrs are
}

// test is a prepared Condition. An In with several values has a set, and any other has operands.
type test struct {
	field    string
	op       Op
	operands []parsed
	set      valueSet
}

// Prepare returns the filter of w, which is nil if w has no conditions.
func (w Where) Prepare() *Filter {
	if len(w) == 0 {
		return nil
	}
	f := &Filter{}
	for _, c := range w {
		t := test{field: c.Field, op: c.Op}
		if c.Op == In && len(c.Values) > 1 {
			t.set = make(valueSet, len(c.Values))
		}
		for _, v := range c.Values {
			operand := parsed{value: v}
			operand.parse()
			switch {
			case t.set == nil:
				t.operands = append(t.operands, operand)
			case c.Field == SpeedField:
				t.set[setKey{number: operand.number}] = fromNumber
			default:
				t.set.add(&operand)
			}
		}
		if c.Field == SpeedField {
			f.speed = append(f.speed, t)
		} else {
			f.attrs = append(f.attrs, t)
		}
	}
	slices.SortStableFunc(f.attrs, func(a, b test) int { return strings.Compare(a.field, b.field) })
	return f
}

// Matches reports whether a vehicle with these attrs and this speed passes the filter.
func (f *Filter) Matches(attrs Attrs, speed float64) bool {
	if f == nil {
		return true
	}
	for i := range f.speed {
		if !f.speed[i].passesSpeed(speed) {
			return false
		}
	}
	var value parsed
	rest := string(attrs)
	for i := range f.attrs {
		t := &f.attrs[i]
		if i == 0 || t.field != f.attrs[i-1].field {
			value = parsed{}
			value.value, rest = seekAttr(rest, t.field)
		}
		if !t.passes(&value) {
			return false
		}
	}
	return true
}

// seekAttr returns the value of a key, or a Null, and the attrs with later keys.
func seekAttr(attrs, key string) (Value, string) {
	for attrs != "" {
		a, rest := cutAttr(attrs)
		if a.key == key {
			return Value{a.kind, a.text}, rest
		}
		if a.key > key {
			break
		}
		attrs = rest
	}
	return Value{}, attrs
}

func (t *test) passesSpeed(speed float64) bool {
	for i := range t.operands {
		if t.op.holds(cmp.Compare(speed, t.operands[i].number), true) {
			return true
		}
	}
	return t.set[setKey{number: speed}] != 0
}

func (t *test) passes(attr *parsed) bool {
	for i := range t.operands {
		if t.op.holds(attr.compare(&t.operands[i])) {
			return true
		}
	}
	return t.set != nil && t.set.has(attr)
}

// parsed is a Value with the number that it spells, which is worked out when first needed.
type parsed struct {
	value         Value
	done, numeric bool
	number        float64
	// digits are those of a whole number too long for float64, such as a SIM card's, without sign or leading zeros.
	digits string
}

func (p *parsed) parse() {
	if p.done {
		return
	}
	p.done = true
	p.number, p.numeric = p.value.number()
	if p.numeric && p.isLong() && !strings.ContainsAny(p.value.Text, ".eE") {
		p.digits = strings.TrimLeft(p.value.Text, "+-0")
	}
}

func (p *parsed) isLong() bool { return math.Abs(p.number) >= 1<<53 }

// compare orders two values: as numbers if one is a number and the other spells one, else if they are of one kind.
func (p *parsed) compare(operand *parsed) (order int, ok bool) {
	if p.value.Kind != Number && operand.value.Kind != Number {
		return strings.Compare(p.value.Text, operand.value.Text), p.value.Kind == operand.value.Kind
	}
	p.parse()
	if p.number != operand.number || p.digits == "" || operand.digits == "" {
		return cmp.Compare(p.number, operand.number), p.numeric && operand.numeric
	}
	order = cmp.Or(cmp.Compare(len(p.digits), len(operand.digits)), strings.Compare(p.digits, operand.digits))
	if p.number < 0 {
		return -order, true
	}
	return order, true
}

// valueSet finds whether any of many operands compares equal to an attr.
type valueSet map[setKey]source

// setKey is a text of some kind, or a number. A number has the kind Number and its digits, if it has any. A long number
// is also there with anyDigits.
type setKey struct {
	kind   Kind
	text   string
	number float64
}

const anyDigits = "*"

// source says which kinds of operand gave a key. Two strings that spell one number are not equal.
type source uint8

const (
	fromNumber source = 1 << iota
	fromText
)

func (s valueSet) add(operand *parsed) {
	from := fromNumber
	if operand.value.Kind != Number {
		from = fromText
		s[setKey{kind: operand.value.Kind, text: operand.value.Text}] = from
	}
	if !operand.numeric {
		return
	}
	s[setKey{Number, operand.digits, operand.number}] |= from
	if operand.isLong() {
		s[setKey{Number, anyDigits, operand.number}] |= from
	}
}

func (s valueSet) has(attr *parsed) bool {
	counts := fromNumber | fromText
	if attr.value.Kind != Number {
		if s[setKey{kind: attr.value.Kind, text: attr.value.Text}] != 0 {
			return true
		}
		counts = fromNumber
	}
	attr.parse()
	if !attr.numeric {
		return false
	}
	found := s[setKey{Number, "", attr.number}]
	if attr.isLong() {
		found |= s[setKey{Number, cmp.Or(attr.digits, anyDigits), attr.number}]
	}
	return found&counts != 0
}
