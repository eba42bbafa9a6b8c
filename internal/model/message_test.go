package model

import (
	"reflect"
	"strings"
	"testing"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

func TestAFilterKeepsItsDigitsInAMessage(t *testing.T) {
	condition := Condition{Field: "x", Op: In, Values: []Value{{String, "1"}, {Bool, "false"}}}
	for digits := range strings.FieldsSeq("7 -0 1.50 1.5 1E2 1e-7 9007199254740993 89490200001234567893") {
		condition.Values = append(condition.Values, Value{Number, digits})
	}
	where := Where{condition, {Field: "y", Op: Eq, Values: condition.Values[:1]}}
	if got := WhereOf(where.Message()); !reflect.DeepEqual(got, where) {
		t.Errorf("%v comes back as %v", where, got)
	}
}

// Digits go into JSON as they are.
func TestDigitsThatAreNotTheNumberAreIgnored(t *testing.T) {
	for _, digits := range []string{"2", "+1", "01", "1.", `1,"x":2`} {
		got := valueOf(&reckonv1.Value{Kind: &reckonv1.Value_NumberValue{NumberValue: 1}, Digits: digits})
		if got != (Value{Number, "1"}) {
			t.Errorf("with the digits %q, 1 is %v", digits, got)
		}
	}
}
