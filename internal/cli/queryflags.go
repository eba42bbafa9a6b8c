package cli

import (
	"encoding/json"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// parsed is a flag that is read as the same parameter in a URL would be.
type parsed[T any] struct {
	into *T
	name string
	read func(apijson.Value) (T, error)
}

// addParsed adds such a flag. A word in back quotes in its usage names its value in the help.
func addParsed[T any](cmd *cobra.Command, into *T, name, usage string, read func(apijson.Value) (T, error)) {
	cmd.Flags().Var(parsed[T]{into, name, read}, name, usage)
}

func (p parsed[T]) String() string { return "" }
func (p parsed[T]) Type() string   { return "value" }

func (p parsed[T]) Set(text string) (err error) {
	*p.into, err = p.read(apijson.Text(p.name, text))
	return err
}

func optionalNumber(v apijson.Value) (*float64, error) { return apijson.Optional(v.Number()) }

func optionalDuration(v apijson.Value) (*time.Duration, error) {
	return apijson.Optional(v.Duration())
}

func optionalText(v apijson.Value) (*string, error) { return apijson.Optional(v.Text()) }

func readMoment(v apijson.Value) (client.Moment, error) {
	m, err := v.Moment()
	if m.Relative {
		return client.In(time.Duration(m.Millis) * time.Millisecond), err
	}
	return client.At(time.UnixMilli(m.Millis)), err
}

func offer(cmd *cobra.Command, flag string, words ...string) {
	// It fails only if there is no such flag, and then there is nothing to complete.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

// queryFlags are the flags of the commands that print vehicles. Each adds the sets that it takes.
type queryFlags struct {
	*clientFlags
	format       string
	consistency  string
	at, from, to client.Moment
	where        client.Where
	allowPartial bool
	circle       apijson.Circle
}

func addQueryFlags(cmd *cobra.Command) *queryFlags {
	f := &queryFlags{clientFlags: addClientFlags(cmd)}
	addParsed(cmd, &f.at, "at", "the `time` to ask about: +90s, 5m, RFC 3339 or a Unix time (default now)", readMoment)
	f.addConsistency(cmd)
	cmd.Flags().StringVar(&f.format, "format", "table", "the output's `format`: table, json, geojson or csv")
	offer(cmd, "format", "table", "json", "geojson", "csv")
	return f
}

func (f *queryFlags) addConsistency(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.consistency, "consistency", "leader", "the `level` of consistency: leader, strong or any")
	offer(cmd, "consistency", "leader", "strong", "any")
}

func (f *queryFlags) addFilter(cmd *cobra.Command) {
	f.where = client.Where{}
	cmd.Flags().Var(whereFlag(f.where), "where", "a `filter`: status=free, 'fuel<20', or JSON; may be repeated")
	cmd.Flags().BoolVar(&f.allowPartial, "allow-partial", false, "answer from the shards that can")
}

func (f *queryFlags) addWindow(cmd *cobra.Command) {
	addParsed(cmd, &f.from, "from", "the `time` at which a window starts (default now)", readMoment)
	addParsed(cmd, &f.to, "to", "the `time` at which a window ends", readMoment)
}

func (f *queryFlags) addCenter(cmd *cobra.Command) {
	addParsed(cmd, &f.circle.Lat, "lat", "latitude of the centre, in `degrees`", optionalNumber)
	addParsed(cmd, &f.circle.Lon, "lon", "longitude of the centre, in `degrees`", optionalNumber)
	addParsed(cmd, &f.circle.Vehicle, "vehicle", "`id` of the vehicle that is the centre", apijson.Value.ID)
}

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
			if operands[i] = value.Text; value.Kind != model.String {
				operands[i] = json.RawMessage(value.Text)
			}
		}
		if test[string(c.Op)] = operands; c.Op != model.In {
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
