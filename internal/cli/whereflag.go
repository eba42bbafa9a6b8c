package cli

import (
	"encoding/json"
	"regexp"
	"strings"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// whereFlag gathers conditions, each given as JSON or as a field, a sign and a value.
type whereFlag client.Where

var (
	shortCondition = regexp.MustCompile(`^(?s)\s*([^=!<>]+?)\s*(==|=|!=|<=|>=|<|>)\s*(.*)$`)
	signs          = map[string]model.Op{
		"=": model.Eq, "==": model.Eq, "!=": model.Ne, "<": model.Lt, "<=": model.Lte, ">": model.Gt, ">=": model.Gte,
	}
)

func (w whereFlag) String() string { return "" }
func (w whereFlag) Type() string   { return "filter" }

func (w whereFlag) Set(text string) error {
	conditions, err := readConditions(text)
	if err != nil {
		return err
	}
	return w.add(conditions)
}

func (w whereFlag) add(conditions model.Where) error {
	for _, c := range conditions {
		test, _ := w[c.Field].(client.Test)
		if test == nil {
			test = client.Test{}
			w[c.Field] = test
		}
		if _, taken := test[string(c.Op)]; taken {
			return usage.Errorf(`%q has two conditions with %s; for either of two values use {"%[1]s":{"in":[…]}}`, c.Field, c.Op)
		}
		operands := make([]any, len(c.Values))
		for i, value := range c.Values {
			operands[i] = value.Text
			if value.Kind != model.String {
				operands[i] = json.RawMessage(value.Text)
			}
		}
		test[string(c.Op)] = operands
		if c.Op != model.In {
			test[string(c.Op)] = operands[0]
		}
	}
	return nil
}

func readConditions(text string) (model.Where, error) {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		return apijson.Text("where", text).Where()
	}
	parts := shortCondition.FindStringSubmatch(text)
	if parts == nil {
		return nil, usage.Errorf(`write a condition as status=free, as 'fuel<20' in quotes, or as JSON`)
	}
	value := model.Value{Kind: model.String, Text: parts[3]}
	var decoded any
	if json.Unmarshal([]byte(value.Text), &decoded) == nil {
		switch decoded := decoded.(type) {
		case float64:
			value.Kind = model.Number
		case bool:
			value.Kind = model.Bool
		case string:
			value.Text = decoded
		}
	}
	return model.Where{{Field: parts[1], Op: signs[parts[2]], Values: []model.Value{value}}}, nil
}
