package spelling

import (
	"errors"
	"math"
	"strconv"
	"testing"
	"time"
)

func TestSpellingsOfOneInstant(t *testing.T) {
	want := time.Date(2025, 5, 21, 14, 30, 0, 0, time.UTC).UnixNano()
	for _, text := range []string{
		"2025-05-21T14:30:00Z", "2025-05-21 14:30", "2025/05/21 14:30:00", "2025.5.21 14:30:00,000", "2025年5月21日 14:30",
		"2025-05-21T16:30:00+0200", "2025-05-21 09:30:00-05", "2025-05-21 14:30:00 +0000 UTC", "2025-05-21 16:30 CEST",
		"21/05/2025 14:30", "5/21/2025 2:30 PM", "5/21/25 2:30:00\u202fpm", "21.05.2025 14.30.00", "21-May-25 14:30",
		"Wed, 21 May 2025 14:30:00 GMT", "May 21st, 2025 at 8:00 PM GMT+5:30", "20250521T143000Z", "20250521143000",
		"202505211430", "1747837800", "1747837800000", "1747837800,0", "1.7478378e9",
	} {
		if got, err := new(Calendar).Parse([]byte(text)); got != want || err != nil {
			t.Errorf("%q: got %v, %v", text, time.Unix(0, got).UTC(), err)
		}
	}
}

func TestTimesThatAreAmbiguousOrWrong(t *testing.T) {
	for text, want := range map[string]error{
		"01/05/2025": ErrDateOrder, "25/05/01 12:00": ErrDateOrder, "45778": ErrSmall, "45778 12:00": ErrSmall, "0": ErrSmall,
		"2025-05-01 12:00 IST": ErrZone, "12:00:00": ErrNoDate, "31/04/2025": errNotATime, "2025-05-01 25:00": errNotATime,
		"2025366": errNotATime, "13/13/2025": errNotATime, "0001-01-01T00:00:00Z": errRange, "2025-05-01 13:00 PM": errNotATime,
	} {
		if _, err := new(Calendar).Parse([]byte(text)); !errors.Is(err, want) {
			t.Errorf("%q: got %v; want %v", text, err, want)
		}
	}
}

func TestClocksGoingBackAndForward(t *testing.T) {
	zone, err := ParseZone("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	c := Calendar{Zone: zone}
	want := time.Date(2025, 10, 25, 23, 40, 0, 0, time.UTC)
	for _, clock := range []string{"01:40", "02:00", "02:20", "02:40", "02:00", "02:20", "02:40", "03:00"} {
		if got, err := c.Parse([]byte("2025-10-26 " + clock)); got != want.UnixNano() || err != nil {
			t.Errorf("%s: got %v, %v; want %v", clock, time.Unix(0, got).UTC(), err, want)
		}
		want = want.Add(20 * time.Minute)
	}
	if _, err := c.Parse([]byte("2025-03-30 02:30")); !errors.Is(err, errSkipped) || !c.Repeated {
		t.Errorf("got %v, and Repeated %v", err, c.Repeated)
	}
}

func TestDegrees(t *testing.T) {
	for text, want := range map[string]float64{
		"48.51": 48.51, "-48,51": -48.51, "48.51°": 48.51, "48.51S": -48.51, "S 48.51": -48.51, "48°30.6'N": 48.51,
		"48° 30′ 36″ S": -48.51, "-0 30 36": -0.51, "４８．５１": 48.51,
	} {
		if got, ok := Degrees([]byte(text), "NS"); !ok || math.Abs(got-want) > 1e-12 {
			t.Errorf("%q: got %v, %v; want %v", text, got, ok, want)
		}
	}
	for _, text := range []string{"", "NaN", "Inf", "0x10", "48.5E", "-48.5S", "48 75",
		"48.5 30", "(48.5)", "48.5-", "1.2.3", "1,234.5"} {
		if got, ok := Degrees([]byte(text), "NS"); ok {
			t.Errorf("%q: got %v; want no number", text, got)
		}
	}
}

func FuzzSpellings(f *testing.F) {
	for _, seed := range []string{"-12.5", "1.234,5", "48°30'36\"N", "POINT (1 2)", "36 km/h", "May 21st, 2025 2:30 PM CET"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := Number([]byte(text))
		if want, err := strconv.ParseFloat(text, 64); ok && (math.IsInf(got, 0) || math.IsNaN(got) || (err == nil && got != want)) {
			t.Errorf("Number(%q) = %v; want %v", text, got, want)
		}
		Position([]byte(text))
		SpeedWithUnit([]byte(text))
		AppendPlain(nil, []byte(text), true)
		nanos, err := new(Calendar).Parse([]byte(text))
		if want, stdErr := time.Parse(time.RFC3339, text); err == nil && stdErr == nil && nanos != want.UnixNano() {
			t.Errorf("Parse(%q) = %d; want %d", text, nanos, want.UnixNano())
		}
	})
}
