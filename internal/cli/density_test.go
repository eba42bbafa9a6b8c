package cli_test

import "testing"

func TestDensity(t *testing.T) {
	s := taxis(t)
	const grid = "density --bbox -11,49.5,-8,51.5 --columns 2 --rows 2"
	s.printsJSON(grid, "[count,bbox,columns,rows,cells]", "[3,[-11,49.5,-8,51.5],2,2,[2,0,1,0]]")
	s.printsJSON(grid+" --where status=free --consistency strong", "cells", "[1,0,1,0]")
	s.printsJSON(grid+" --at 1h", "count", "0")
	s.printsJSON("density --bbox -11,49,-9,52", "cells.#", "4096")
	s.prints(grid, `^WEST +SOUTH +EAST +NORTH +VEHICLES\n`+
		`-11.000000 +49.500000 +-9.500000 +50.500000 +2\n-11.000000 +50.500000 +-9.500000 +51.500000 +1\n$`)
	s.prints("density --bbox 170,49,-8,52 --columns 2 --rows 1", `\n-99.000000 +49.000000 +-8.000000 +52.000000 +3\n$`)

	s.fails(2, "density", "--bbox is missing")
	s.fails(2, grid+" --rows 0", "rows must be a whole number from 1")
	s.fails(2, grid+" --columns 300 --rows 300", "65536 cells")
}
