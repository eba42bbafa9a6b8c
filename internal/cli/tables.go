package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

func printVehicles(w io.Writer, vehicles []model.Vehicle, shape apijson.Shape) error {
	if len(vehicles) == 0 {
		return nil
	}
	headings := []string{"ID"}
	if shape.Distance {
		headings = append(headings, "METRES")
	}
	if shape.Stay {
		headings = append(headings, "ENTERS", "LEAVES")
	}
	t := newTable(w, append(headings, "LAT", "LON", "M/S", "HEADING", "LAST FIX", "ATTRS")...)
	for _, v := range vehicles {
		cells := []string{v.ID}
		if shape.Distance {
			cells = append(cells, decimals(v.Distance, 0))
		}
		if shape.Stay {
			cells = append(cells, showTime(v.EntersAt), showTime(v.LeavesAt))
		}
		fixTime := showTime(v.Fix.Time)
		if v.Expired {
			fixTime += " (expired)"
		}
		t.row(append(cells, decimals(v.Lat, 6), decimals(v.Lon, 6), decimals(v.Fix.Speed, 1), decimals(v.Fix.Heading, 0),
			fixTime, showAttrs(v.Attrs))...)
	}
	return t.flush()
}

func printVehicle(w io.Writer, v *model.Vehicle) error {
	t := newTable(w)
	t.row("id", v.ID)
	t.row("position", fmt.Sprintf("%.6f, %.6f", v.Lat, v.Lon))
	t.row("velocity", fmt.Sprintf("%.1f m/s, heading %.0f°", v.Fix.Speed, v.Fix.Heading))
	if v.Learned {
		t.row("reported", fmt.Sprintf("%.1f m/s, heading %.0f°", v.ReportedSpeed, v.ReportedHeading))
	}
	t.row("last fix", fmt.Sprintf("%.6f, %.6f at %s", v.Fix.Lat, v.Fix.Lon, showTime(v.Fix.Time)))
	if v.Expired {
		t.row("expired", showTime(v.ExpiresAt)+"; the position is that of the last fix")
	} else {
		t.row("expires", showTime(v.ExpiresAt))
	}
	if v.Attrs != "" {
		t.row("attrs", showAttrs(v.Attrs))
	}
	return t.flush()
}

func printTimeline(w io.Writer, spans []model.TimelineEntry) error {
	t := newTable(w, "FROM", "TO", "NEAREST")
	for _, span := range spans {
		ids := make([]string, len(span.IDs))
		for i, id := range span.IDs {
			ids[i] = word(id)
		}
		t.row(showTime(span.From), showTime(span.To), strings.Join(ids, " "))
	}
	return t.flush()
}

func describeTimes(window bool, from, to int64) string {
	if window {
		return "from " + showTime(from) + " to " + showTime(to)
	}
	return "at " + showTime(from)
}

func showAttrs(attrs model.Attrs) string {
	var pairs []string
	for key, value := range attrs.All() {
		pairs = append(pairs, word(key)+"="+word(value.Text))
	}
	return strings.Join(pairs, " ")
}

// word quotes text that would not be told from its neighbours in a list.
func word(text string) string {
	if text == "" || strings.ContainsAny(text, ` ="`) {
		return strconv.Quote(text)
	}
	return text
}

func showTime(unixMillis int64) string { return string(timetext.AppendTime(nil, unixMillis)) }

func decimals(x float64, places int) string { return strconv.FormatFloat(x, 'f', places, 64) }
