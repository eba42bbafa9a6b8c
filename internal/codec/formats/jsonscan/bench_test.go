package jsonscan

import (
	"encoding/json"
	"testing"

	"github.com/tidwall/gjson"
)

// BenchmarkObject lists the members of one report, beside the libraries that could. A gateway's names are not known in
// advance, so encoding/json has to fill a map.
func BenchmarkObject(b *testing.B) {
	const members = 7
	text := []byte(`{"id":"truck-0000042","lat":48.0410156,"lon":11.2534567,"time":"2025-05-01T12:00:00.250Z",` +
		`"speed":12.53,"heading":271.25,"attrs":{"route":"803"}}`)
	run := func(name string, count func() int) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if n := count(); n != members {
					b.Fatalf("found %d members", n)
				}
			}
		})
	}
	var s Scanner
	run("jsonscan", func() int {
		if _, err := s.Object(text); err != nil {
			return 0
		}
		return len(s.Members)
	})
	run("encoding-json", func() int {
		var object map[string]any
		if json.Unmarshal(text, &object) != nil {
			return 0
		}
		return len(object)
	})
	run("gjson", func() int {
		if !gjson.ValidBytes(text) { // gjson does not otherwise notice broken JSON
			return 0
		}
		return countLeaves(gjson.ParseBytes(text))
	})
}

func countLeaves(value gjson.Result) (n int) {
	if !value.IsObject() {
		return 1
	}
	value.ForEach(func(_, member gjson.Result) bool {
		n += countLeaves(member)
		return true
	})
	return n
}
