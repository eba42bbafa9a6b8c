// Package arithmetic fingerprints this program's floating-point results.
//
// Replicas must compute the same bits. But Go fuses a product with a sum on arm64 and with GOAMD64=v3, and package math
// has its own code for some processors. So the code that raftfsm's Apply uses is run on fixed inputs, and nodes compare
// the hash of its results.
//
// The inputs must never change: nodes of two releases that disagree on the fingerprint refuse each other.
package arithmetic

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"

	"github.com/reckon-fleet/reckon/internal/algo/learn"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Fingerprint returns the hash of the results, as 16 hexadecimal digits.
func Fingerprint() string { return fingerprint() }

var fingerprint = sync.OnceValue(func() string {
	p := newProbe()
	p.runGeo()
	p.runLearn()
	return fmt.Sprintf("%016x", p.hash.Sum64())
})

// Platform says what this program was built for, such as "amd64/v1", to explain a fingerprint to an operator.
func Platform() string {
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			if setting.Key == "GOAMD64" {
				return runtime.GOARCH + "/" + setting.Value
			}
		}
	}
	return runtime.GOARCH
}

// runLearn rounds the fixes of a wandering vehicle as a shard does, and learns its velocity.
func (p *probe) runLearn() {
	var state learn.State
	var previous wire.Fix
	at := p.point()
	for i := range samples {
		at = p.near(at, 64)
		fix := wire.Fix{
			Time:     wire.Millis(int64(i) * 20_000).Nanos(),
			Position: wire.PositionOf(at), Velocity: wire.VelocityOf(p.upTo(40), p.upTo(360)),
		}
		learned := state.Observe(previous, fix, i > 0)
		p.ints(int64(fix.Speed), int64(fix.Heading), int64(learned.Speed), int64(learned.Heading))
		previous = fix
	}
}
