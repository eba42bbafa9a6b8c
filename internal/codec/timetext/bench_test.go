package timetext

import (
	"testing"
	"time"
)

const (
	sampleText   = "2025-05-01T12:00:00.250Z"
	sampleMillis = 1746100800250
)

// BenchmarkParseTime reads RFC 3339, beside the standard library.
func BenchmarkParseTime(b *testing.B) {
	text := []byte(sampleText)
	b.Run("timetext", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if nanos, err := ParseTime(text); err != nil || nanos != sampleMillis*1e6 {
				b.Fatal(nanos, err)
			}
		}
	})
	b.Run("time", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			var t time.Time
			if err := t.UnmarshalText(text); err != nil || t.UnixNano() != sampleMillis*1e6 {
				b.Fatal(t, err)
			}
		}
	})
}

// BenchmarkAppendTime writes RFC 3339 with milliseconds, beside the standard library.
func BenchmarkAppendTime(b *testing.B) {
	run := func(name string, appendTime func([]byte, int64) []byte) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			var text []byte
			for b.Loop() {
				text = appendTime(text[:0], sampleMillis)
			}
			if string(text) != sampleText {
				b.Fatalf("wrote %s", text)
			}
		})
	}
	run("timetext", AppendTime)
	run("time", func(dst []byte, millis int64) []byte {
		return time.UnixMilli(millis).UTC().AppendFormat(dst, "2006-01-02T15:04:05.000Z")
	})
}
