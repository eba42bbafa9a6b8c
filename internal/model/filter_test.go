package model

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// matches is the naive model of a Filter.
func (w Where) matches(attrs Attrs, speed float64) bool {
	for i := range w {
		if !w[i].matches(attrs, speed) {
			return false
		}
	}
	return true
}

func (c *Condition) matches(attrs Attrs, speed float64) bool {
	var attr Value
	if c.Field != SpeedField {
		attr = attrs.Get(c.Field)
	}
	for _, operand := range c.Values {
		order, ok := compare(attr, operand)
		if c.Field == SpeedField {
			limit, _ := operand.number()
			order, ok = cmp.Compare(speed, limit), true
		}
		if c.Op.holds(order, ok) {
			return true
		}
	}
	return false
}

// compare orders two values: as numbers if one is a number and the other spells one, else if they are of one kind.
func compare(a, b Value) (order int, ok bool) {
	if a.Kind != Number && b.Kind != Number {
		return strings.Compare(a.Text, b.Text), a.Kind == b.Kind
	}
	x, xOK := a.number()
	y, yOK := b.number()
	if xOK && yOK && x == y && math.Abs(x) >= 1<<53 {
		// Long whole numbers, such as those of SIM cards, differ where float64 cannot tell.
		i, iOK := new(big.Int).SetString(a.Text, 10)
		j, jOK := new(big.Int).SetString(b.Text, 10)
		if iOK && jOK {
			return i.Cmp(j), true
		}
	}
	return cmp.Compare(x, y), xOK && yOK
}

func TestAFilterMeansWhatItsConditionsDo(t *testing.T) {
	texts := []string{
		"", "0", "-0", "1", "1.0", "+1", "01", "1e0", "2", "10", "9", "12.5", "-3", "van", "true", "false", "NaN", "0x10",
		"1e999", "1-2", "*", "9007199254740992", "9007199254740993", "09007199254740993", "+9007199254740993",
		"9007199254740993.0", "9.007199254740992e15", "-9007199254740992", "-9007199254740993",
		"99999999999999999999", "100000000000000000000", "100000000000000000001", "1e20",
	}
	fields, ops := []string{"", "a", "b", "c", SpeedField, "z"}, []Op{Eq, Ne, Lt, Lte, Gt, Gte, In, In, In}
	random := rand.New(rand.NewPCG(1, 2))
	value := func() Value { return Value{Kind(1 + random.IntN(3)), texts[random.IntN(len(texts))]} }
	passed := 0
	for range 20_000 {
		where := make(Where, random.IntN(4))
		for i := range where {
			c := Condition{fields[random.IntN(len(fields))], ops[random.IntN(len(ops))], []Value{value()}}
			if c.Op == In {
				c.Values = make([]Value, random.IntN(12))
				for k := range c.Values {
					c.Values[k] = value()
				}
			}
			where[i] = c
		}
		filter := where.Prepare()
		for range 10 {
			given := map[string]Value{}
			for range random.IntN(8) {
				given[fields[random.IntN(len(fields))]] = value()
			}
			attrs, speed := Attrs(patchOf(given)), []float64{0, 1, 9, 12.5}[random.IntN(4)]
			got := filter.Matches(attrs, speed)
			if got != where.matches(attrs, speed) {
				t.Fatalf("%v judges %v at speed %v as %v", where, given, speed, got)
			}
			if got && len(where) > 0 {
				passed++
			}
		}
	}
	if passed < 10_000 {
		t.Errorf("only %d vehicles passed a filter", passed)
	}
}

func inNumbers(n int) *Filter {
	values := make([]Value, n)
	for i := range values {
		values[i] = Value{Number, strconv.Itoa(i)}
	}
	return Where{{"line", In, values}}.Prepare()
}

func TestJudgingAVehicleAllocatesNothing(t *testing.T) {
	filter, attrs := inNumbers(MaxInValues), Attrs(patchOf(map[string]Value{"line": {Number, "89490200001234567892"}}))
	if allocs := testing.AllocsPerRun(10, func() { filter.Matches(attrs, 0) }); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkFilterIn(b *testing.B) {
	attrs := Attrs(patchOf(map[string]Value{"kind": {String, "van"}, "line": {Number, "123456"}}))
	for _, n := range []int{10, MaxInValues} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			filter := inNumbers(n)
			for b.Loop() {
				filter.Matches(attrs, 0)
			}
		})
	}
}
