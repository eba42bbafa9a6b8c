package main

import (
	"math"

	"github.com/reckon-fleet/reckon/tpr"
)

// grid is the plain alternative to a moving-object index: it files each entry in the cell of its last report, and
// widens a query by how far the fastest entry can have come since. It answers timeslices only, and counts on every
// entry having reported at the latest time, as the simulated fleet's have.
type grid struct {
	space         tpr.Rect
	cellSize      float64
	columns, rows int

	cells   [][]gridEntry
	places  []gridPlace // by ID
	fastest tpr.Vec
	now     float64
}

type gridEntry struct {
	x, y, vx, vy, time float64
	id                 uint32
}

type gridPlace struct{ cell, index int32 }

func newGrid(space tpr.Rect, cellSize float64) *grid {
	return &grid{
		space: space, cellSize: cellSize,
		columns: int((space.Max[0]-space.Min[0])/cellSize) + 1, rows: int((space.Max[1]-space.Min[1])/cellSize) + 1,
	}
}

func (g *grid) cellOf(x, y float64) (column, row int) {
	return min(max(int((x-g.space.Min[0])/g.cellSize), 0), g.columns-1),
		min(max(int((y-g.space.Min[1])/g.cellSize), 0), g.rows-1)
}

// Load needs the IDs to run from 0 without gaps.
func (g *grid) Load(now float64, entries []tpr.Entry) error {
	g.cells, g.places, g.now = make([][]gridEntry, g.columns*g.rows), make([]gridPlace, len(entries)), now
	for _, e := range entries {
		g.add(g.file(e))
	}
	return nil
}

// Set updates an entry that was loaded.
func (g *grid) Set(now float64, e tpr.Entry) error {
	g.now = now
	cell, entry := g.file(e)
	old := g.places[e.ID]
	entries := g.cells[old.cell]
	if old.cell == cell {
		entries[old.index] = entry
		return nil
	}
	last := entries[len(entries)-1]
	entries[old.index], g.places[last.id], g.cells[old.cell] = last, old, entries[:len(entries)-1]
	g.add(cell, entry)
	return nil
}

func (g *grid) file(e tpr.Entry) (cell int32, entry gridEntry) {
	g.fastest[0], g.fastest[1] = max(g.fastest[0], math.Abs(e.Vel[0])), max(g.fastest[1], math.Abs(e.Vel[1]))
	column, row := g.cellOf(e.Pos[0], e.Pos[1])
	return int32(row*g.columns + column), gridEntry{e.Pos[0], e.Pos[1], e.Vel[0], e.Vel[1], e.Time, e.ID}
}

func (g *grid) add(cell int32, e gridEntry) {
	g.places[e.id] = gridPlace{cell, int32(len(g.cells[cell]))}
	g.cells[cell] = append(g.cells[cell], e)
}

func (g *grid) Search(q tpr.Query, visit func(id uint32) bool) error {
	r, age := q.Start, q.From-g.now
	left, bottom := g.cellOf(r.Min[0]-g.fastest[0]*age, r.Min[1]-g.fastest[1]*age)
	right, top := g.cellOf(r.Max[0]+g.fastest[0]*age, r.Max[1]+g.fastest[1]*age)
	for row := bottom; row <= top; row++ {
		for _, cell := range g.cells[row*g.columns+left : row*g.columns+right+1] {
			for i := range cell {
				e := &cell[i]
				x, y := e.x+e.vx*(q.From-e.time), e.y+e.vy*(q.From-e.time)
				if x >= r.Min[0] && x <= r.Max[0] && y >= r.Min[1] && y <= r.Max[1] && !visit(e.id) {
					return nil
				}
			}
		}
	}
	return nil
}
