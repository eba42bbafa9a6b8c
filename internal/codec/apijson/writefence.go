package apijson

import (
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Fence writes a fence in the form in which it is PUT.
func Fence(out Output, fence *model.Fence) error {
	e := newEncoder(out)
	e.b = append(appendFence(e.b, fence), '\n')
	return e.finish()
}

// Fences writes a page of fences.
func Fences(out Output, page *model.FencePage) error {
	e := newEncoder(out)
	e.b = append(appendInt(append(e.b, `{"count":`...), page.Count), `,"fences":[`...)
	for i := 0; i < len(page.Fences) && e.flushIfFull(); i++ {
		if i > 0 {
			e.b = append(e.b, ',')
		}
		e.b = appendFence(e.b, &page.Fences[i])
	}
	e.b = append(appendStringOrNull(append(e.b, `],"next_cursor":`...), page.NextCursor), "}\n"...)
	return e.finish()
}

func appendFence(b []byte, f *model.Fence) []byte {
	b = AppendArea(append(AppendString(append(b, `{"name":`...), f.Name), `,"area":`...), f.Area)
	if len(f.Where) > 0 {
		b = appendWhere(append(b, `,"where":`...), f.Where)
	}
	for _, rule := range []struct {
		key  string
		time time.Duration
	}{{`,"hold":`, f.Hold}, {`,"dwell":`, f.Dwell}, {`,"warn":`, f.Warn}} {
		if rule.time > 0 {
			b = AppendString(append(b, rule.key...), Duration(rule.time))
		}
	}
	return append(b, '}')
}

// AppendArea appends an area as users give it.
func AppendArea(b []byte, area model.Area) []byte {
	switch {
	case area.Box != nil:
		b = appendBox(append(b, `{"bbox":`...), *area.Box)
	case area.Circle != nil:
		b = appendExact(append(b, `{"circle":{"lat":`...), area.Circle.Center.Lat)
		b = appendExact(append(b, `,"lon":`...), area.Circle.Center.Lon)
		b = append(appendExact(append(b, `,"radius":`...), area.Circle.Radius), '}')
	case len(area.Polygon) == 1:
		b = appendRings(append(b, `{"type":"Polygon","coordinates":`...), area.Polygon[0])
	default:
		b = appendList(append(b, `{"type":"MultiPolygon","coordinates":`...), area.Polygon, appendRings)
	}
	return append(b, '}')
}

func appendRings(b []byte, rings [][]geo.Point) []byte {
	return appendList(b, rings, func(b []byte, ring []geo.Point) []byte {
		if ring[0] != ring[len(ring)-1] { // GeoJSON wants it closed
			ring = append(slices.Clip(ring), ring[0])
		}
		return appendList(b, ring, func(b []byte, p geo.Point) []byte { return appendList(b, []float64{p.Lon, p.Lat}, appendExact) })
	})
}

func appendWhere(b []byte, where model.Where) []byte {
	b = append(b, '{')
	for i, first := range where {
		sameField := func(c model.Condition) bool { return c.Field == first.Field }
		if slices.ContainsFunc(where[:i], sameField) {
			continue
		}
		b = append(AppendString(separate(b), first.Field), ':')
		if first.Op == model.Eq && !slices.ContainsFunc(where[i+1:], sameField) {
			b = appendValue(b, first.Values[0])
			continue
		}
		b = append(b, '{')
		for _, c := range where[i:] {
			if !sameField(c) {
				continue
			}
			b = append(AppendString(separate(b), string(c.Op)), ':')
			if c.Op == model.In {
				b = appendList(b, c.Values, appendValue)
			} else {
				b = appendValue(b, c.Values[0])
			}
		}
		b = append(b, '}')
	}
	return append(b, '}')
}

func appendList[T any](b []byte, items []T, appendOne func([]byte, T) []byte) []byte {
	b = append(b, '[')
	for _, item := range items {
		b = appendOne(separate(b), item)
	}
	return append(b, ']')
}
