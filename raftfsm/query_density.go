package raftfsm

import (
	"encoding/binary"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// density returns the key and the cell of every vehicle in a box. The router adds them up, since only it can tell which
// vehicles came back twice.
func (s *search) density(g *wire.Density) []*wire.Answer_Part {
	box := g.Box.Geo()
	width, height := box.East-box.West, box.North-box.South
	if width < 0 {
		width += 360
	}
	c := collect(s.fleet, 0, &wire.Listing{Keys: true})
	c.rows = s.candidates(c.rows, func(_, _ int64) geo.Box { return box.Bounds() }, s.query.From, s.query.From, 1)
	for _, row := range c.rows {
		if r, point, ok := s.positionAt(row, s.query.From); ok && box.Contains(point) {
			east := point.Lon - box.West
			if east < 0 {
				east += 360
			}
			cell := cellOf(point.Lat-box.South, height, g.Rows)*g.Columns + cellOf(east, width, g.Columns)
			p := c.add(r, match{row: row})
			p.cells = binary.LittleEndian.AppendUint16(p.cells, uint16(cell))
		}
	}
	return c.finish()
}

// cellOf puts the far edge into the last cell.
func cellOf(offset, length float64, cells uint32) uint32 {
	if offset >= length {
		return cells - 1
	}
	return min(uint32(offset/length*float64(cells)), cells-1)
}
