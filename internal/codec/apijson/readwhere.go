package apijson

import (
	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Where reads a filter such as {"route":"803","fuel":{"lt":20},"kind":{"in":["van","car"]}}.
func (v Value) Where() (model.Where, error) {
	v, err := v.structured()
	if err != nil {
		return nil, err
	}
	var where model.Where
	add := func(field string, op model.Op, operand Value) error {
		if len(where) == model.MaxConditions {
			return v.Errorf("has more conditions than the limit of %d", model.MaxConditions)
		}
		values, err := operand.operands(op)
		where = append(where, model.Condition{Field: field, Op: op, Values: values})
		return err
	}
	err = v.members(func(field string, value gjson.Result) error {
		test, before := v.child(Clip(field), value), len(where)
		if !value.IsObject() {
			return add(field, model.Eq, test)
		}
		err := test.members(func(op string, operand gjson.Result) error {
			return add(field, model.Op(Clip(op)), test.child(Clip(op), operand))
		})
		if err == nil && len(where) == before {
			return test.Errorf("needs a comparison: eq, ne, lt, lte, gt, gte or in")
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return where, where.Validate()
}

func (v Value) operands(op model.Op) (values []model.Value, err error) {
	add := func(operand Value) error {
		if len(values) == model.MaxInValues {
			return v.Errorf("has more values than the limit of %d", model.MaxInValues)
		}
		value, err := operand.operand()
		values = append(values, value)
		return err
	}
	if op == model.In {
		err = v.elements("an array", add)
	} else {
		err = add(v)
	}
	return values, err
}

func (v Value) operand() (model.Value, error) {
	switch {
	case v.json.Type == gjson.String:
		return model.Value{Kind: model.String, Text: v.json.Str}, nil
	case v.json.Type == gjson.Number:
		return model.Value{Kind: model.Number, Text: v.json.Raw}, nil
	case v.json.IsBool():
		return model.Value{Kind: model.Bool, Text: v.json.Raw}, nil
	case v.json.IsArray():
		return model.Value{}, v.mustBe(`one value (several go in {"in":[…]})`)
	}
	return model.Value{}, v.mustBe("a string, a number or a boolean")
}
