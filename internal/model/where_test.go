package model

import "testing"

func TestComparisons(t *testing.T) {
	const equal, less, greater, apart = "eq lte gte in ", "ne lt lte ", "ne gt gte ", "ne "
	for _, c := range []struct {
		attr, operand Value
		want          string
	}{
		{Value{Number, "803"}, Value{String, "803"}, equal},
		{Value{String, "0803"}, Value{Number, "8.03e2"}, equal},
		{Value{String, "9"}, Value{Number, "10"}, less},
		{Value{String, "9"}, Value{String, "10"}, greater},
		{Value{Number, "-0"}, Value{Number, "0"}, equal},
		{Value{Number, "89490200001234567892"}, Value{String, "89490200001234567891"}, greater},
		{Value{Number, "9007199254740993"}, Value{String, "9007199254740992"}, greater},
		{Value{String, "van"}, Value{Number, "1"}, apart},
		{Value{String, "NaN"}, Value{Number, "1"}, apart},
		{Value{String, "Inf"}, Value{Number, "1"}, apart},
		{Value{String, "0x10"}, Value{Number, "16"}, apart},
		{Value{String, "1_0"}, Value{Number, "10"}, apart},
		{Value{String, ""}, Value{Number, "0"}, apart},
		{Value{Bool, "true"}, Value{Bool, "true"}, equal},
		{Value{Bool, "true"}, Value{String, "true"}, apart},
		{Value{}, Value{String, ""}, apart},
		{Value{}, Value{Number, "0"}, apart},
	} {
		attrs, _ := Attrs("").Patch(patchOf(map[string]Value{"x": c.attr}))
		got := ""
		for _, op := range []Op{Eq, Ne, Lt, Lte, Gt, Gte, In} {
			if (Where{{"x", op, []Value{c.operand}}}).Prepare().Matches(attrs, 0) {
				got += string(op) + " "
			}
		}
		if got != c.want {
			t.Errorf("%v and %v meet %q, and should meet %q", c.attr, c.operand, got, c.want)
		}
	}
}

func TestSpeedIsTheVehiclesAndNotAnAttr(t *testing.T) {
	attrs := Attrs(patchOf(map[string]Value{"speed": {Number, "99"}}))
	where := Where{{SpeedField, Lt, []Value{{String, "12.5"}}}}.Prepare()
	if !where.Matches(attrs, 12.4) || where.Matches(attrs, 12.5) {
		t.Error("the filter does not judge by the speed")
	}
}

func TestBadFiltersAreRefused(t *testing.T) {
	one := []Value{{Number, "1"}}
	for words, where := range map[string]Where{
		"unknown comparison": {{"x", "like", one}},
		"takes one value":    {{"x", Eq, nil}},
		"not null":           {{"x", Eq, []Value{{}}}},
		`"1e999" is not`:     {{"x", Eq, []Value{{Number, "1e999"}}}},
		`"fast" is not`:      {{SpeedField, Gt, []Value{{String, "fast"}}}},
		"limit is 10000":     {{"x", In, make([]Value, MaxInValues+1)}},
		"limit is 64":        make(Where, MaxConditions+1),
	} {
		expectInvalid(t, where.Validate(), words)
	}
}
