package geo

import (
	"cmp"
	"math"
)

// orient returns +1 if c lies left of the line from a to b, -1 if right of it and 0 if on it, with longitude as x.
// The answer is exact, so that a polygon's checks never contradict each other.
func orient(a, b, c Point) int {
	left, right := (b.Lon-a.Lon)*(c.Lat-a.Lat), (b.Lat-a.Lat)*(c.Lon-a.Lon)
	doubt := 1e-15 * (math.Abs(left) + math.Abs(right))
	switch {
	case left-right > doubt:
		return 1
	case right-left > doubt:
		return -1
	case doubt == 0 || b == c:
		return 0
	}
	var det exactSum
	for _, edge := range [...][2]Point{{a, b}, {b, c}, {c, a}} {
		det.addProduct(edge[0].Lon, edge[1].Lat)
		det.addProduct(-edge[0].Lat, edge[1].Lon)
	}
	return det.sign()
}

// An exactSum is a sum of six products, kept as floats that share no binary digit, smallest first.
type exactSum struct {
	terms [12]float64
	n     int
}

func (s *exactSum) addProduct(x, y float64) {
	product := float64(x * y)
	s.add(math.FMA(x, y, -product))
	s.add(product)
}

func (s *exactSum) add(x float64) {
	for i, term := range s.terms[:s.n] {
		sum := x + term
		kept := sum - x
		s.terms[i], x = (x-(sum-kept))+(term-kept), sum
	}
	s.terms[s.n] = x
	s.n++
}

func (s *exactSum) sign() int {
	for i := s.n - 1; i >= 0; i-- {
		if s.terms[i] != 0 {
			return cmp.Compare(s.terms[i], 0)
		}
	}
	return 0
}
