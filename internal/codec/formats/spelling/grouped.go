package spelling

import (
	"bytes"

	"golang.org/x/text/width"
)

// AppendPlain appends a number as a spreadsheet formats it, such as 12.345,5, as 12345.5. Text that is no such number
// comes out as no number either.
func AppendPlain(dst, text []byte, decimalComma bool) []byte {
	if bytes.ContainsFunc(text, func(r rune) bool { return r >= 0x80 }) {
		text = untypeset(text)
	}
	point, separator := byte('.'), byte(',')
	if decimalComma {
		point, separator = separator, point
	}
	whole, fraction, hasFraction := bytes.Cut(text, []byte{point})
	// Without a fraction, groups between spaces are as likely a telephone number.
	if hasFraction && IsGrouped(whole, ' ') {
		separator = ' '
	}
	grouped := IsGrouped(whole, separator)
	for _, c := range whole {
		if !grouped || c != separator {
			dst = append(dst, c)
		}
	}
	if hasFraction {
		dst = append(append(dst, '.'), fraction...)
	}
	return dst
}

// IsGrouped reports whether text is two or three groups of digits, as in 1,234 or 12,345,678. Four might be an address.
func IsGrouped(text []byte, separator byte) bool {
	text = bytes.TrimPrefix(text, []byte("-"))
	first := countDigits(text)
	if rest := len(text) - first; first == 0 || first > 3 || text[0] == '0' || (rest != 4 && rest != 8) {
		return false
	}
	for text = text[first:]; len(text) > 0; text = text[4:] {
		if text[0] != separator || countDigits(text[1:]) != 3 {
			return false
		}
	}
	return true
}

// untypeset replaces full-width digits, the typographic minus and the narrow space.
func untypeset(text []byte) []byte {
	text = bytes.ReplaceAll(width.Narrow.Bytes(text), []byte("−"), []byte("-"))
	return bytes.ReplaceAll(text, []byte("\u202f"), []byte(" "))
}
