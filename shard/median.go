package shard

import (
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Median returns the line that best halves a sample of a shard's vehicles, or nil if none would leave a tenth of
// them on each side, as when most are parked at one point.
func Median(points []geo.Point) *wire.Cut {
	if len(points) < 2 {
		return nil
	}
	lats, lons := make([]float64, len(points)), make([]float64, len(points))
	for i, p := range points {
		lats[i], lons[i] = p.Lat, p.Lon
	}
	slices.Sort(lats)
	slices.Sort(lons)
	// Cutting across the longer side keeps borders short, and so handoffs few.
	byLatitude := spread(lats) > spread(lons)*math.Cos(lats[len(lats)/2]*math.Pi/180)
	for _, latitude := range []bool{byLatitude, !byLatitude} {
		sorted := lons
		if latitude {
			sorted = lats
		}
		if at, ok := halve(sorted); ok {
			return &wire.Cut{Latitude: latitude, At: at}
		}
	}
	return nil
}

func spread(sorted []float64) float64 { return sorted[len(sorted)*9/10] - sorted[len(sorted)/10] }

// halve looks for the widest gap near the middle, so that a border runs between cities rather than through one
// where it can. Failing that it takes the gap nearest the middle.
func halve(sorted []float64) (at float64, ok bool) {
	n := len(sorted)
	near, far := n/20, n*4/10
	widest := 0.0
	for offset := 0; offset <= far && (offset <= near || widest == 0); offset++ {
		for _, i := range []int{n/2 - offset, n/2 + offset} {
			if 0 < i && i < n && sorted[i]-sorted[i-1] > widest {
				widest, at = sorted[i]-sorted[i-1], (sorted[i]+sorted[i-1])/2
			}
		}
	}
	return at, widest > 0
}
