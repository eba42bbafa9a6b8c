package timetext

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestParseTimeIsExact(t *testing.T) {
	for text, want := range map[string]int64{
		"1746100800":                     1746100800_000000000,
		"1746100800.123":                 1746100800_123000000,
		"1746100800.1234567891234":       1746100800_123456789,
		"1.746100800123e9":               1746100800_123000000,
		"1746100800123":                  1746100800_123000000,
		"1746100800123.5":                1746100800_123500000,
		"1746100800123456":               1746100800_123456000,
		"1746100800123456789":            1746100800_123456789,
		"0":                              0,
		"-1.5":                           -1_500000000,
		"2025-05-01T12:00:00Z":           1746100800_000000000,
		"2025-05-01t07:00:00.25-05:00":   1746100800_250000000,
		"2025-05-01 17:30:00.0000+05:30": 1746100800_000000000,
	} {
		if got, err := ParseTime([]byte(text)); got != want || err != nil {
			t.Errorf("ParseTime(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseTimeRefuses(t *testing.T) {
	for _, text := range []string{
		"", ".", "-", "now", "NaN", "1e", "1e999", "99999999999", "9223372036854775808", "123456789012345678901234567",
		"2025-05-01T12:00:00", "2025-02-29T12:00:00Z", "2025-13-01T12:00:00Z", "2025-05-01T24:00:00Z",
		"9999-01-01T00:00:00Z", "0001-01-01T00:00:00Z", "2025-05-01T12:00:00.Z", "2025-05-01T12:00:00 02:00",
	} {
		if got, err := ParseTime([]byte(text)); err == nil {
			t.Errorf("ParseTime(%q) = %d; want an error", text, got)
		}
	}
}

func TestTimesAgreeWithTheStandardLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		at := time.Unix(0, 2*(random.Int64N(9e18)-45e17)).In(time.FixedZone("", 900*(random.IntN(96)-48)))
		text := at.Format(time.RFC3339Nano)
		if got, err := ParseTime([]byte(text)); got != at.UnixNano() || err != nil {
			t.Fatalf("ParseTime(%q) = %d, %v; want %d", text, got, err, at.UnixNano())
		}
		want := at.UTC().Format("2006-01-02T15:04:05.000Z")
		if got := AppendTime(nil, at.UnixMilli()); string(got) != want {
			t.Fatalf("AppendTime gave %s; want %s", got, want)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"10m": 10 * time.Minute, "600": 10 * time.Minute, "0.25": 250 * time.Millisecond, "+90s": 90 * time.Second,
		"1h30m": 90 * time.Minute, "-5": -5 * time.Second, "720h": 720 * time.Hour, "15ms": 15 * time.Millisecond,
	} {
		if got, err := ParseDuration([]byte(text)); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "m", "soon", "1e30", "NaN", "99999999h"} {
		if got, err := ParseDuration([]byte(text)); err == nil {
			t.Errorf("ParseDuration(%q) = %v; want an error", text, got)
		}
	}
}

func FuzzParseTime(f *testing.F) {
	f.Add("2025-05-01T12:00:00.5+02:00")
	f.Add("1.7461008e9")
	f.Fuzz(func(t *testing.T, text string) {
		got, err := ParseTime([]byte(text))
		if want, stdErr := time.Parse(time.RFC3339, text); err == nil && stdErr == nil && got != want.UnixNano() {
			t.Errorf("ParseTime(%q) = %d; want %d", text, got, want.UnixNano())
		}
	})
}
