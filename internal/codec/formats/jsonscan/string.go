package jsonscan

import (
	"encoding/hex"
	"errors"
	"iter"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

var (
	errOpenString = errors.New("a JSON string has no closing quote on its line")
	errBadEscape  = errors.New("a JSON string has a backslash that starts no valid escape")
)

// string reads the string whose opening quote is at i.
func (s *Scanner) string(i int) (value []byte, end int, err error) {
	end, escaped := stringEnd(s.text, i)
	switch {
	case end == len(s.text):
		return nil, end, ErrCutOff
	case s.text[end] != '"':
		return nil, end, errOpenString
	case !escaped:
		return s.text[i+1 : end], end + 1, nil
	}
	start := len(s.scratch)
	s.scratch, err = unescape(s.scratch, s.text[i+1:end])
	return s.scratch[start:], end + 1, err
}

// stringEnd finds the quote that closes the one at i, or else the end of the line.
func stringEnd(text []byte, i int) (end int, escaped bool) {
	for i++; i < len(text); i++ {
		switch text[i] {
		case '"', '\n':
			return i, escaped
		case '\\':
			escaped = true
			i++
		}
	}
	return len(text), escaped
}

func unescape(dst, text []byte) ([]byte, error) {
	for i := 0; i < len(text); i++ {
		if text[i] != '\\' {
			dst = append(dst, text[i])
			continue
		}
		if letter := strings.IndexByte(`"\/bfnrt`, text[i+1]); letter >= 0 {
			dst = append(dst, "\"\\/\b\f\n\r\t"[letter])
			i++
			continue
		}
		r, ok := codeUnit(text[i:])
		if !ok {
			return dst, errBadEscape
		}
		i += 5
		if low, ok := codeUnit(text[i+1:]); ok && utf16.DecodeRune(r, low) != utf8.RuneError {
			r = utf16.DecodeRune(r, low)
			i += 6
		}
		dst = utf8.AppendRune(dst, r)
	}
	return dst, nil
}

// codeUnit reads \uXXXX.
func codeUnit(text []byte) (rune, bool) {
	if len(text) < 6 || text[0] != '\\' || text[1] != 'u' {
		return 0, false
	}
	var unit [2]byte
	_, err := hex.Decode(unit[:], text[2:6])
	return rune(unit[0])<<8 | rune(unit[1]), err == nil
}

// Keys yields the keys of all objects in text, as written. The text may be cut off anywhere after its start.
func Keys(text []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for i := 0; i < len(text); i++ {
			if text[i] != '"' {
				continue
			}
			end, _ := stringEnd(text, i)
			if next := SkipSpace(text, end+1); next < len(text) && text[next] == ':' && !yield(text[i+1:end]) {
				return
			}
			i = end
		}
	}
}
