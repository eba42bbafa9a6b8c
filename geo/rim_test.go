package geo

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestSeriesAgreeWithPackageMath(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		degrees := (random.Float64() - 0.5) * math.Pow(10, 3-6*random.Float64())
		sin, cos := sincosDegrees(degrees)
		wantSin, wantCos := math.Sincos(degrees * radiansPerDegree)
		if slack := 4e-16 * (1 + math.Abs(degrees*radiansPerDegree)); math.Abs(sin-wantSin) > slack || math.Abs(cos-wantCos) > slack {
			t.Fatalf("%v°: got %v and %v, want %v and %v", degrees, sin, cos, wantSin, wantCos)
		}
		h := math.Pow(10, -12*random.Float64()) / 2
		if got, want := archav(h), 2*math.Asin(math.Sqrt(h)); math.Abs(got-want) > 1e-15*want {
			t.Fatalf("archav(%v) = %v, want %v", h, got, want)
		}
	}
}

func TestARimIsSureOnlyOfWhatIsTrue(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	verdicts := map[[2]bool]int{}
	for range 50_000 {
		c := Circle{Point{170*random.Float64() - 85, wrap(179 + 2*random.Float64())}, math.Pow(10, 7*random.Float64()-2)}
		r := rimOf(c)
		// Near the edge, at every scale of nearness.
		near := func() Point {
			metres := c.Radius * (1 + random.NormFloat64()*math.Pow(10, -6*random.Float64()))
			return Fix{Point: c.Center, Speed: metres, Heading: 360 * random.Float64()}.Track().At(1000)
		}
		p := near()
		if inside, sure := r.judge(p); sure && inside != c.Contains(p) {
			t.Fatalf("%v and %v: the rim says %v", c, p, inside)
		}
		leg := Leg(p, 0, near(), 50)
		inside, sure := r.judgeTrack(leg, 0, 50)
		verdicts[[2]bool{inside, sure}]++
		for ms := int64(0); sure && ms <= 50; ms++ {
			if inside != c.Contains(leg.At(ms)) {
				t.Fatalf("%v and %v at %d ms: the rim says %v", c, leg, ms, inside)
			}
		}
	}
	if verdicts[[2]bool{true, true}] < 1000 || verdicts[[2]bool{false, true}] < 100 {
		t.Errorf("the rim is seldom sure: %v", verdicts)
	}
}
