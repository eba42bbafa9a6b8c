package geo

import "math"

// Angles here come in degrees, which reduce exactly, so two short series do what package math does in twice the time.
// float64(x*y) keeps the compiler from fusing a product with a sum on some processors only.

// sinSmall is the sine of at most 45°, to the last bit or two.
func sinSmall(degrees float64) float64 {
	x := degrees * radiansPerDegree
	z := float64(x * x)
	low := cubic(z, -1.0/6, 1.0/120, -1.0/5040, 1.0/362880)
	high := cubic(z, -1.0/39916800, 1.0/6227020800, -1.0/1307674368000, 1.0/355687428096000)
	return x + float64(x*z*(low+float64(z*z*(z*z)*high)))
}

// cosSmall is the cosine of at most 45°, likewise.
func cosSmall(degrees float64) float64 {
	x := degrees * radiansPerDegree
	z := float64(x * x)
	low := cubic(z, -1.0/2, 1.0/24, -1.0/720, 1.0/40320)
	high := cubic(z, -1.0/3628800, 1.0/479001600, -1.0/87178291200, 1.0/20922789888000)
	return 1 + float64(z*(low+float64(z*z*(z*z)*high)))
}

func cubic(z, a, b, c, d float64) float64 {
	return a + float64(b*z) + float64(z*z*(c+float64(d*z)))
}

// sincosDegrees is exact at multiples of 90°, so that a vehicle heading east keeps to its parallel.
func sincosDegrees(degrees float64) (sin, cos float64) {
	if math.Abs(degrees) > 720 {
		degrees = math.Mod(degrees, 360)
	}
	quarters := math.RoundToEven(degrees * (1.0 / 90))
	rest := degrees - float64(90*quarters)
	sin, cos = sinSmall(rest), cosSmall(rest)
	// Headings are random, so a branch on the quarter would mostly be mispredicted.
	turned := [4]float64{sin, cos, -sin, -cos}
	return turned[int(quarters)&3], turned[(int(quarters)+1)&3]
}

// cosLat is the cosine of a latitude, exactly zero at the poles.
func cosLat(lat float64) float64 {
	lat = math.Abs(lat)
	if lat <= 45 {
		return cosSmall(lat)
	}
	return sinSmall(90 - lat)
}

// hav is sin²(θ/2).
func hav(degrees float64) float64 {
	var s float64
	if math.Abs(degrees) <= 90 {
		s = sinSmall(degrees / 2)
	} else {
		s, _ = sincosDegrees(degrees / 2)
	}
	return float64(s * s)
}

// archav is the angle whose hav is h, in radians.
func archav(h float64) float64 {
	s := math.Sqrt(h)
	if h > 1e-4 {
		return 2 * math.Asin(s)
	}
	return 2 * (s + float64(s*h*cubic(h, 1.0/6, 3.0/40, 15.0/336, 105.0/3456)))
}
