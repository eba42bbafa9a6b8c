// Package csvscan splits one row of delimited text into cells without allocating.
//
// Unlike encoding/csv it takes any line end, trims cells, and confines a stray quote to its own line.
package csvscan

import (
	"bytes"
	"errors"
)

// MaxRowBytes bounds a row that spans lines, and so how far a stray quote is followed.
const MaxRowBytes = 64 << 10

const maxCells = 10_000

var (
	errQuote   = errors.New("a quote is not closed, or text follows its closing quote")
	errTooWide = errors.New("the row has more cells than the limit of 10000")
)

// Scanner holds the cells of the last row. They are valid until the next call.
type Scanner struct {
	Separator byte
	Cells     [][]byte

	scratch []byte // cells that had doubled quotes
}

// Row reads the row that text starts with, and returns its length, line end included.
// After an error that is the length of its first line.
func (s *Scanner) Row(text []byte) (length int, err error) {
	s.Cells, s.scratch = s.Cells[:0], s.scratch[:0]
	separator := s.Separator
	for i := 0; ; i++ {
		for i < len(text) && text[i] == ' ' {
			i++
		}
		var cell []byte
		if start := i; i < len(text) && text[i] == '"' {
			cell, i, err = s.quoted(text, i)
		} else {
			for i < len(text) && text[i] != separator && text[i] != '\n' && text[i] != '\r' {
				i++
			}
			cell = text[start:i]
		}
		if len(s.Cells) == maxCells {
			err = errTooWide
		}
		if err != nil {
			return LineLength(text), err
		}
		s.Cells = append(s.Cells, trim(cell))
		if i == len(text) || text[i] != separator {
			return i + LineLength(text[i:]), nil
		}
	}
}

func (s *Scanner) quoted(text []byte, open int) (cell []byte, end int, err error) {
	window := text[:min(len(text), MaxRowBytes)]
	first := len(s.scratch)
	for start := open + 1; start < len(window); start = end + 1 {
		length := bytes.IndexByte(window[start:], '"')
		if length < 0 {
			break
		}
		cell, end = text[start:start+length], start+length+1
		if end < len(text) && text[end] == '"' {
			s.scratch = append(s.scratch, text[start:end]...)
			continue
		}
		if len(s.scratch) > first {
			s.scratch = append(s.scratch, cell...)
			cell = s.scratch[first:]
		}
		for end < len(text) && text[end] == ' ' {
			end++
		}
		if end < len(text) && text[end] != s.Separator && text[end] != '\n' && text[end] != '\r' {
			break
		}
		return cell, end, nil
	}
	return nil, 0, errQuote
}

// trim removes spaces of any kind, and the NULs that fixed-width exports pad with.
func trim(cell []byte) []byte {
	if len(cell) == 0 || (cell[0]-'!' < 0x5e && cell[len(cell)-1]-'!' < 0x5e) {
		return cell
	}
	return bytes.TrimSpace(bytes.Trim(cell, "\x00\x1a"))
}

// LineLength returns the length of the first line of text with its end: LF, CR LF or CR.
func LineLength(text []byte) int {
	for i, c := range text {
		if c == '\r' && i+1 < len(text) && text[i+1] == '\n' {
			return i + 2
		}
		if c == '\r' || c == '\n' {
			return i + 1
		}
	}
	return len(text)
}
