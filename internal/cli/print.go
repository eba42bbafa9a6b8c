package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
)

// escapeText escapes whatever in users' text a terminal would act on or hide: control characters, changes of direction
// and bytes that are not UTF-8.
func escapeText(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			out.WriteString(text[:size])
		} else {
			quoted := strconv.QuoteToASCII(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return out.String()
}

// escapeLines is escapeText for text that is meant to have several lines.
func escapeLines(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = escapeText(line)
	}
	return strings.Join(lines, "\n")
}

// printJSON prints a value on one line. Like escapeText, it escapes what a terminal would act on.
func printJSON(w io.Writer, value any) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := w.Write(append(apijson.AppendEscaped(nil, strings.TrimSuffix(encoded.String(), "\n")), '\n'))
	return err
}

// table prints aligned columns of escaped text.
type table struct{ writer *tabwriter.Writer }

// newTable starts a table, with a row of headings if any are given.
func newTable(w io.Writer, headings ...string) table {
	t := table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)}
	if len(headings) > 0 {
		t.row(headings...)
	}
	return t
}

func (t table) row(cells ...string) {
	line := make([]string, len(cells))
	for i, cell := range cells {
		line[i] = escapeText(cell)
	}
	fmt.Fprintln(t.writer, strings.TrimRight(strings.Join(line, "\t"), " "))
}

// flush prints the table, and must end it.
func (t table) flush() error { return t.writer.Flush() }

// grouped spells a count with commas.
func grouped(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// counted spells "1 vehicle" or "2,000 vehicles".
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(n) + " " + noun
}
