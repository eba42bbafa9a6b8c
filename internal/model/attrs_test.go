package model

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func patchOf(values map[string]Value) []byte {
	var b AttrsBuilder
	for key, v := range values {
		b.Add([]byte(key), v.Kind, []byte(v.Text))
	}
	return b.Finish()
}

func TestPatchesAgreeWithAMap(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	keys := []string{"", "a", "ab", "b", "ü", strings.Repeat("k", 200)}
	values := []Value{{}, {}, {String, ""}, {String, strings.Repeat("v", 300)}, {Number, "1.50"}, {Bool, "true"}}
	var attrs Attrs
	var builder AttrsBuilder
	want := map[string]Value{}
	for step := range 5000 {
		for range r.IntN(5) {
			key, value := keys[r.IntN(len(keys))], values[r.IntN(len(values))]
			builder.Add([]byte(key), value.Kind, []byte(value.Text))
			want[key] = value
			if value.Kind == Null {
				delete(want, key)
			}
		}
		var err error
		attrs, err = attrs.Patch(builder.Finish())
		if err != nil {
			t.Fatal(err)
		}
		var order []string
		for key := range attrs.All() {
			order = append(order, key)
		}
		if !slices.Equal(order, slices.Sorted(maps.Keys(want))) ||
			slices.ContainsFunc(keys, func(k string) bool { return attrs.Get(k) != want[k] }) {
			t.Fatalf("step %d: the attrs are %q, and should be %v", step, attrs, want)
		}
	}
}

func TestPatchStopsAtTheLimits(t *testing.T) {
	many := map[string]Value{}
	for i := range MaxAttrs {
		many[fmt.Sprint(i)] = Value{Bool, "true"}
	}
	for limit, full := range map[string]map[string]Value{"64": many,
		"4 KiB": {"0": {String, strings.Repeat("x", MaxAttrBytes-1)}}} {
		attrs, err := Attrs("").Patch(patchOf(full))
		if err != nil {
			t.Fatalf("at the limit of %s: %v", limit, err)
		}
		if after, err := attrs.Patch(patchOf(map[string]Value{"z": {String, ""}})); err == nil ||
			!strings.Contains(err.Error(), limit) || after != attrs {
			t.Errorf("past the limit of %s: %v", limit, err)
		}
		if _, err := attrs.Patch(patchOf(map[string]Value{"0": {}, "z": {String, ""}})); err != nil {
			t.Errorf("swapping an attr at the limit of %s: %v", limit, err)
		}
	}
}

func TestPatchThatChangesNothingAllocatesNothing(t *testing.T) {
	patch := patchOf(map[string]Value{"route": {String, "803"}, "fuel": {Number, "20"}})
	attrs := Attrs(patch)
	if n := testing.AllocsPerRun(10, func() { attrs, _ = attrs.Patch(patch) }); n != 0 {
		t.Errorf("Patch allocates %v times", n)
	}
}
