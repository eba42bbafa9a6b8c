package bx

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/reckon-fleet/reckon/tpr"
)

// A fleet is vehicles in and around a city, in degrees. Each reports every ten seconds.
type fleet struct {
	tree    *Tree
	entries []Entry
	now     float64
	reports int
}

func newFleet(b *testing.B) *fleet {
	b.Helper()
	rng := rand.New(rand.NewPCG(1, 1))
	f := &fleet{tree: newTree(b, Options{Space: Rect{Min: Vec{-180, -90}, Max: Vec{180, 90}}})}
	for id := range uint32(100_000) {
		spread, speed := 0.09, 15*rng.Float64()
		if id%5 == 0 {
			spread, speed = 1, 20+15*rng.Float64()
		}
		sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
		f.entries = append(f.entries, Entry{
			ID: id, Pos: Vec{10 + 1.5*spread*rng.NormFloat64(), 50 + spread*rng.NormFloat64()},
			Vel: Vec{1.5 * speed * sin / 111e3, speed * cos / 111e3},
		})
	}
	for f.now < 25 {
		f.report(b)
	}
	return f
}

func (f *fleet) report(b *testing.B) {
	f.reports++
	f.now = 10 * float64(f.reports) / float64(len(f.entries))
	if err := f.tree.Set(f.now, f.entries[f.reports%len(f.entries)]); err != nil {
		b.Fatal(err)
	}
}

func BenchmarkFleet(b *testing.B) {
	f := newFleet(b)
	for _, ahead := range []float64{0, 60, 300} {
		b.Run(fmt.Sprint("Search/ahead=", ahead), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				p := f.entries[i%len(f.entries)].Pos
				box := Rect{Min: Vec{p[0] - 0.0135, p[1] - 0.009}, Max: Vec{p[0] + 0.0135, p[1] + 0.009}}
				_ = f.tree.Search(tpr.Timeslice(box, f.now+ahead), everything)
			}
		})
		b.Run(fmt.Sprint("Nearest/ahead=", ahead), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				left, p := 10, Probe{Pos: f.entries[i%len(f.entries)].Pos, Time: f.now + ahead, Scale: Vec{1, 1.5}}
				_ = f.tree.Nearest(p, func(uint32, float64) bool { left--; return left > 0 })
			}
		})
	}
	b.Run("Set", func(b *testing.B) {
		for b.Loop() {
			f.report(b)
		}
	})
}
