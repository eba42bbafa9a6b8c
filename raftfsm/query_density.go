package raftfsm

import (
	"encoding/binary"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// density returns the key and the cell of every vehicle in a box that needs a key, since only the router can tell which
// came back twice. It adds up the others.
func (s *search) density(c *collector, g *wire.Density) error {
	box := g.Box.Geo()
	width, height := box.East-box.West, box.North-box.South
	if width < 0 {
		width += 360
	}
	var unkeyed []uint32
	if s.skipsKeys {
		unkeyed = make([]uint32, g.Rows*g.Columns)
	}
	c.keys = true
	selected := s.candidates(c, func(_, _ int64) geo.Box { return box.Bounds() }, s.query.From, s.query.From, 1)
	err := s.scan(c, selected, func(i uint32, r *record) {
		point, holds := r.positionAt(s.query.From)
		if !holds || !box.Contains(point) {
			return
		}
		east := point.Lon - box.West
		if east < 0 {
			east += 360
		}
		cell := cellOf(point.Lat-box.South, height, g.Rows)*g.Columns + cellOf(east, width, g.Columns)
		if p, keyed := c.add(match{copy: i}); keyed {
			p.cells = binary.LittleEndian.AppendUint16(p.cells, uint16(cell))
		} else {
			unkeyed[cell]++
		}
	})
	for cell, count := range unkeyed {
		if count > 0 {
			c.owned.unkeyedCells = append(c.owned.unkeyedCells, uint32(cell), count)
		}
	}
	return err
}

// cellOf puts the far edge into the last cell.
func cellOf(offset, length float64, cells uint32) uint32 {
	if offset >= length {
		return cells - 1
	}
	return min(uint32(offset/length*float64(cells)), cells-1)
}
