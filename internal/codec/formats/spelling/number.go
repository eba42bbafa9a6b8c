// Package spelling reads numbers, coordinates, speed units and dates as people and spreadsheets write them.
// The usual spellings take no allocation.
package spelling

import (
	"bytes"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// Number reads a finite decimal number, with a decimal point or a decimal comma. None of a report's own numbers is
// large enough to be written with thousands separators.
func Number(text []byte) (float64, bool) {
	if x, ok := shortNumber(text); ok {
		return x, true
	}
	var buffer [32]byte
	plain := buffer[:0]
	for _, c := range text {
		switch {
		case c >= 0x80:
			return typesetNumber(text)
		case c == ',':
			c = '.'
		case c-'0' > 9 && c != '.' && c != '-' && c != '+' && c|0x20 != 'e':
			return 0, false
		}
		plain = append(plain, c)
	}
	x, err := strconv.ParseFloat(string(plain), 64)
	return x, err == nil
}

// shortNumber reads up to 15 digits, for which one division rounds correctly.
func shortNumber(text []byte) (float64, bool) {
	sign := 1.0
	if len(text) > 0 && text[0] == '-' {
		sign, text = -1, text[1:]
	}
	if len(text) == 0 || len(text) > 15 {
		return 0, false
	}
	mantissa, decimals := int64(0), 0
	for i, c := range text {
		switch {
		case c-'0' <= 9:
			mantissa = mantissa*10 + int64(c-'0')
		case c == '.' && decimals == 0 && i+1 < len(text):
			decimals = len(text) - i - 1
		default:
			return 0, false
		}
	}
	return sign * float64(mantissa) / powersOfTen[decimals], true
}

// typesetNumber reads full-width digits and the typographic minus.
func typesetNumber(text []byte) (float64, bool) {
	text = untypeset(text)
	if bytes.ContainsFunc(text, func(r rune) bool { return r >= 0x80 }) {
		return 0, false
	}
	return Number(text)
}

var sexagesimal = regexp.MustCompile(`^([NSEW-]?)\s*([\d.,]+)(?:\s*[°º]\s*|\s+|$|\b)` +
	`(?:([\d.,]+)\s*['′’]?\s*(?:([\d.,]+)\s*(?:"|″|”|'')?)?)?\s*([NSEW]?)$`)

// Degrees reads an angle: a Number, or degrees with minutes, seconds or a hemisphere, as in 48°30'15"N.
// hemispheres is "NS" or "EW".
func Degrees(text []byte, hemispheres string) (float64, bool) {
	if x, ok := Number(text); ok || len(text) > 40 {
		return x, ok
	}
	plain := strings.TrimSpace(string(text))
	if last := len(plain) - 1; last > 0 && strings.ContainsRune("NSEW", rune(plain[last])) {
		plain = plain[:last] + " " + plain[last:]
	}
	parts := sexagesimal.FindStringSubmatch(plain)
	if parts == nil {
		return 0, false
	}
	side := parts[1] + parts[5]
	if len(side) > 1 || !strings.Contains(hemispheres+"-", side) {
		return 0, false
	}
	degrees, ok := sumSixtieths(parts[2:5])
	if side == "-" || side == hemispheres[1:] {
		degrees = -degrees
	}
	return degrees, ok
}

// sumSixtieths adds up degrees, minutes and seconds, of which only the last given may have a fraction.
func sumSixtieths(parts []string) (degrees float64, ok bool) {
	previous := 0.0
	for i, part := range parts {
		if part == "" {
			break
		}
		x, ok := Number([]byte(part))
		if !ok || (i > 0 && x >= 60) || previous != math.Trunc(previous) {
			return 0, false
		}
		degrees, previous = degrees+x/math.Pow(60, float64(i)), x
	}
	return degrees, true
}

var (
	wellKnownPoint = regexp.MustCompile(`^(?i:SRID=4326;)?(?i:POINT) ?Z? ?\( ?(\S+) ([^\s)]+)[^)]*\)$`)
	pair           = regexp.MustCompile(`^\(?([^,;]+?) ?[,;] ?([^,;)]+)\)?$`)
)

// Position reads both coordinates from one text: "lat,lon", or WKT's "POINT (lon lat)".
func Position(text []byte) (lat, lon float64, ok bool) {
	var latText, lonText []byte
	if parts := wellKnownPoint.FindSubmatch(text); parts != nil {
		latText, lonText = parts[2], parts[1]
	} else if parts := pair.FindSubmatch(text); parts != nil {
		latText, lonText = parts[1], parts[2]
	}
	lat, latOK := Degrees(latText, "NS")
	lon, lonOK := Degrees(lonText, "EW")
	return lat, lon, latOK && lonOK
}

// IsBlank reports whether text is one of the ways of writing "no value".
func IsBlank(text []byte) bool {
	if len(text) == 0 || len(text) > 7 || text[0]-'0' <= 9 {
		return len(text) == 0
	}
	for _, word := range [...]string{"-", "--", "?", "na", "n/a", "#n/a", "null", "none", "unknown", `\n`} {
		if len(word) == len(text) && strings.EqualFold(string(text), word) {
			return true
		}
	}
	return false
}
