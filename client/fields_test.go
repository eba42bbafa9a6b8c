package client

import (
	"reflect"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// The command line fills these structs by the schema's names, and fieldsOf sends them by the same.
func TestQueriesHaveExactlyTheFieldsOfTheSchema(t *testing.T) {
	for call, query := range map[string]any{
		"GetVehicle": GetQuery{}, "ListVehicles": ListQuery{}, "Within": WithinQuery{}, "Nearest": NearestQuery{},
		"Density": DensityQuery{}, "Watch": WatchQuery{}, "PutFleet": Change{},
	} {
		var got, want []string
		for field := range reflect.TypeOf(query).Fields() {
			got = append(got, field.Name+" "+apiName(field.Name))
		}
		for _, f := range schema.CallNamed(call).Request.Flat() {
			if f.Name != "fleet" {
				want = append(want, f.GoName()+" "+f.Name)
			}
		}
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Errorf("%T has %q, and the schema %q", query, got, want)
		}
	}
}
