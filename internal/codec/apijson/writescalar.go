package apijson

import (
	"math"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Positions and velocities are written with a digit or two more than is promised to be kept. That is several times
// faster than finding the shortest digits that read back exactly, and shorter.
func appendDegrees(b []byte, degrees float64) []byte { return appendFixed(b, degrees, 1e8, 8) }

func appendSpeed(b []byte, speed float64) []byte { return appendFixed(b, speed, 1e4, 4) }

func appendHeading(b []byte, heading float64) []byte {
	if heading >= 359.99995 { // would round to 360
		heading = 0
	}
	return appendFixed(b, heading, 1e4, 4)
}

// appendFixed appends x rounded to some places, without trailing zeros. Scale is ten to the power of places.
func appendFixed(b []byte, x, scale float64, places int) []byte {
	if !(math.Abs(x) < 1e9) {
		return appendExact(b, x)
	}
	n := uint64(math.Abs(x)*scale + 0.5)
	if x < 0 && n > 0 {
		b = append(b, '-')
	}
	for ; places > 0 && n%10 == 0; places-- {
		n /= 10
	}
	var digits [24]byte
	i := len(digits)
	for ; n > 0 || places >= 0; n /= 10 {
		i--
		digits[i] = byte('0' + n%10)
		places--
		if places == 0 {
			i--
			digits[i] = '.'
		}
	}
	return append(b, digits[i:]...)
}

func appendExact(b []byte, x float64) []byte {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return append(b, "null"...)
	}
	return strconv.AppendFloat(b, x, 'f', -1, 64)
}

func appendInt(b []byte, n int) []byte { return strconv.AppendInt(b, int64(n), 10) }

func appendTime(b []byte, unixMillis int64) []byte {
	return append(timetext.AppendTime(append(b, '"'), unixMillis), '"')
}

func appendValue(b []byte, value model.Value) []byte {
	if value.Kind == model.String {
		return AppendString(b, value.Text)
	}
	return append(b, value.Text...)
}

func appendStringOrNull(b []byte, text string) []byte {
	if text == "" {
		return append(b, "null"...)
	}
	return AppendString(b, text)
}

// AppendString appends text as a JSON string. Beyond what JSON requires, it escapes all that a terminal would act on.
func AppendString(b []byte, text string) []byte {
	b = append(b, '"')
	start := 0
	for i := 0; i < len(text); {
		if c := text[i]; c >= ' ' && c <= '~' && c != '"' && c != '\\' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		switch {
		case r == '"' || r == '\\':
			b = append(append(b, text[start:i]...), '\\')
			start = i
		case r == utf8.RuneError || isControl(r):
			b = appendEscape(append(b, text[start:i]...), r)
			start = i + size
		}
		i += size
	}
	return append(append(b, text[start:]...), '"')
}

// AppendEscaped appends one line of JSON that another encoder wrote, with the further escapes that AppendString makes.
func AppendEscaped(b []byte, line string) []byte {
	for _, r := range line {
		if isControl(r) {
			b = appendEscape(b, r)
		} else {
			b = utf8.AppendRune(b, r)
		}
	}
	return b
}

func isControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

func appendEscape(b []byte, r rune) []byte {
	const hex = "0123456789abcdef"
	return append(b, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
}
