package geo

import (
	"math"
	"math/rand/v2"
	"slices"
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
	verdicts := map[string]int{}
	for range 50_000 {
		c := Circle{Point{170*random.Float64() - 85, wrap(179 + 2*random.Float64())}, math.Pow(10, 7*random.Float64()-2)}
		r := rimOf(c)
		// Near the edge, at every scale of nearness.
		near := func() Point {
			metres := c.Radius * (1 + random.NormFloat64()*math.Pow(10, -6*random.Float64()))
			return Fix{Point: c.Center, Speed: metres, Heading: 360 * random.Float64()}.Track().At(1000)
		}
		p := near()
		if inside, sure := r.classify(p); sure && inside != c.Contains(p) {
			t.Fatalf("%v and %v: the rim says %v", c, p, inside)
		}
		leg, to := Leg(p, 0, near(), 50), random.Int64N(70)
		if random.IntN(20) == 0 {
			leg = Track{Point: p}
		}
		from := to - random.Int64N(90)
		stay, sure := r.stay(leg, from, to)
		if !sure {
			continue
		}
		switch {
		case stay.From > stay.To:
			verdicts["outside"]++
		case stay == Span{from, to}:
			verdicts["inside"]++
		default:
			verdicts["crossing"]++
		}
		for ms := from - 1; ms <= to+1; ms++ {
			if inside := from <= ms && ms <= to && c.Contains(leg.At(ms)); inside != (stay.From <= ms && ms <= stay.To) {
				t.Fatalf("%v and %v from %d to %d: the rim says %v, which is wrong at %d ms", c, leg, from, to, stay, ms)
			}
		}
	}
	if min(verdicts["outside"], verdicts["inside"], verdicts["crossing"]) < 1000 {
		t.Errorf("the rim is seldom sure: %v", verdicts)
	}
}

func TestARimChangesNoStay(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 100_000 {
		c := Circle{Point{170*random.Float64() - 85, wrap(179 + 2*random.Float64())}, math.Pow(10, 6*random.Float64()-1)}
		around := func() Point {
			return Fix{Point: c.Center, Speed: c.Radius * 2 * random.ExpFloat64(), Heading: 360 * random.Float64()}.Track().At(1000)
		}
		from := random.Int64N(2e12)
		to := from + int64(math.Pow(10, 8*random.Float64()))
		leg, with, without := Leg(around(), from, around(), to), Still(c), Still(c)
		without.rim = nil
		if got, want := slices.Collect(with.Stays(leg, from, to)), slices.Collect(without.Stays(leg, from, to)); !slices.Equal(got, want) {
			t.Fatalf("%v and %v until %d: got %v, want %v", c, leg, to, got, want)
		}
	}
}
