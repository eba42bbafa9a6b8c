// Package jsonscan flattens one JSON object into a list of members without allocating.
//
// It is lenient where that saves a record: a trailing comma is passed over, and a bare word such as NaN is handed to
// the caller, who knows whether that member matters.
package jsonscan

import (
	"errors"
	"fmt"
	"math"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Kind is the type of a member's value.
type Kind uint8

// The kinds of value. An object has none, since its members stand in for it.
const (
	Null Kind = iota
	String
	Number
	Bool
	Array
	Word // not JSON: NaN, Infinity, 007
)

// Member is a value in an object, at any depth.
type Member struct {
	// Path joins the keys that lead to the value with dots.
	Path []byte
	// Text is a string without its quotes and escapes, or any other value as written.
	Text  []byte
	Kind  Kind
	Depth int // 1 for the object's own members
}

// ErrCutOff says that the text ended inside the value.
var ErrCutOff = errors.New("the JSON ends in the middle of a value")

// ErrTooDeep says that the value passes the limit on nesting.
var ErrTooDeep = fmt.Errorf("JSON is nested deeper than the limit of %d", model.MaxJSONDepth)

var errTooWide = fmt.Errorf("a JSON object passes the limit of %d members or 1 MiB of keys", maxMembers)

const (
	maxMembers   = 10_000
	maxPathBytes = 1 << 20
)

// Scanner holds the members of the last object. They are valid until the next call.
type Scanner struct {
	Members []Member

	text    []byte
	scratch []byte // joined paths and unescaped strings
}

// Object reads the object that text starts with, and returns its length. After an error, Members holds what came
// before it, including an array that was cut off.
func (s *Scanner) Object(text []byte) (length int, err error) {
	s.Members, s.scratch, s.text = s.Members[:0], s.scratch[:0], text
	length, err = s.object(0, nil, 1)
	s.text = nil
	return length, err
}

func (s *Scanner) object(i int, prefix []byte, depth int) (end int, err error) {
	if depth > model.MaxJSONDepth {
		return i, ErrTooDeep
	}
	for i++; ; i++ {
		i = SkipSpace(s.text, i)
		if s.is(i, '}') {
			return i + 1, nil
		}
		i, err = s.member(i, prefix, depth)
		if err != nil {
			return i, err
		}
		i = SkipSpace(s.text, i)
		if s.is(i, '}') {
			return i + 1, nil
		}
		if !s.is(i, ',') {
			return i, s.expected(i, "a comma or }")
		}
	}
}

func (s *Scanner) member(i int, prefix []byte, depth int) (end int, err error) {
	if !s.is(i, '"') {
		return i, s.expected(i, "a key in double quotes")
	}
	m := Member{Depth: depth}
	m.Path, i, err = s.string(i)
	if err != nil {
		return i, err
	}
	if depth > 1 {
		start := len(s.scratch)
		s.scratch = append(append(append(s.scratch, prefix...), '.'), m.Path...)
		m.Path = s.scratch[start:]
	}
	if len(s.Members) == maxMembers || (depth > 1 && len(s.scratch) > maxPathBytes) {
		return i, errTooWide
	}
	i = SkipSpace(s.text, i)
	if !s.is(i, ':') {
		return i, s.expected(i, "a colon")
	}
	i = SkipSpace(s.text, i+1)
	switch {
	case s.is(i, '{'):
		return s.object(i, m.Path, depth+1)
	case s.is(i, '"'):
		m.Kind = String
		m.Text, end, err = s.string(i)
	case s.is(i, '['):
		end, err = Skip(s.text[i:], depth)
		end += i
		m.Kind, m.Text = Array, s.text[i:end]
	default:
		end = wordEnd(s.text, i)
		if end == i || end == len(s.text) {
			return end, s.expected(end, "a value")
		}
		m.Kind, m.Text = kindOfWord(s.text[i:end]), s.text[i:end]
	}
	s.Members = append(s.Members, m)
	return end, err
}

func (s *Scanner) is(i int, c byte) bool { return i < len(s.text) && s.text[i] == c }

func (s *Scanner) expected(i int, what string) error {
	if i >= len(s.text) {
		return ErrCutOff
	}
	return fmt.Errorf("JSON needs %s before %q", what, s.text[i:min(i+16, len(s.text))])
}

// AnyDepth makes Skip ignore the limit on nesting.
const AnyDepth = math.MinInt

// Skip returns the length of the value that text starts with, inside depth others. It matches quotes and brackets and
// checks nothing else, so it also finds the end of most broken values.
func Skip(text []byte, depth int) (length int, err error) {
	open := 0
	for i := 0; i < len(text); {
		switch text[i] {
		case '"':
			i, _ = stringEnd(text, i)
			i++
		case '{', '[':
			open++
			if depth+open > model.MaxJSONDepth {
				return i, ErrTooDeep
			}
			i++
		case '}', ']':
			open--
			i++
		default:
			i = max(i+1, wordEnd(text, i))
		}
		if open <= 0 && i <= len(text) {
			return i, nil
		}
	}
	return len(text), ErrCutOff
}

// SkipSpace returns the index of the first byte from i on that is not white space.
func SkipSpace(text []byte, i int) int {
	for i < len(text) && text[i] <= ' ' {
		i++
	}
	return i
}

var endsWord = [256]bool{
	',': true, ':': true, '"': true, '{': true, '}': true, '[': true, ']': true,
	' ': true, '\t': true, '\r': true, '\n': true,
}

func wordEnd(text []byte, i int) int {
	for i < len(text) && !endsWord[text[i]] {
		i++
	}
	return i
}

func kindOfWord(word []byte) Kind {
	switch {
	case IsNumber(word):
		return Number
	case string(word) == "null":
		return Null
	case string(word) == "true" || string(word) == "false":
		return Bool
	}
	return Word
}

// IsNumber reports whether text is a number in JSON's spelling.
func IsNumber(text []byte) bool {
	start := 0
	if len(text) > 0 && text[0] == '-' {
		start++
	}
	i := digitsEnd(text, start)
	if i == start || (text[start] == '0' && i > start+1) {
		return false
	}
	if i < len(text) && text[i] == '.' {
		start = i + 1
		i = digitsEnd(text, start)
		if i == start {
			return false
		}
	}
	if i < len(text) && text[i]|0x20 == 'e' {
		start = i + 1
		if start < len(text) && (text[start] == '+' || text[start] == '-') {
			start++
		}
		i = digitsEnd(text, start)
		if i == start {
			return false
		}
	}
	return i == len(text)
}

func digitsEnd(text []byte, i int) int {
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return i
}
