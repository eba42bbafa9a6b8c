package learn

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// vehicle feeds fixes to a State.
type vehicle struct {
	State
	fix wire.Fix
}

func start(at geo.Point, reported wire.Velocity) *vehicle {
	v := &vehicle{fix: wire.Fix{Position: wire.PositionOf(at), Velocity: reported}}
	v.Observe(wire.Fix{}, v.fix, false)
	return v
}

// move makes steps of ten seconds at one velocity while reporting another, and returns the last answer.
func (v *vehicle) move(steps int, actual, reported wire.Velocity) (learned wire.Velocity) {
	for range steps {
		previous, moving := v.fix, v.fix
		moving.Velocity = actual
		at := moving.Geo().Track().At(int64(previous.Millis() + 10_000))
		v.fix = wire.Fix{Time: previous.Time + 10e9, Position: wire.PositionOf(at), Velocity: reported}
		learned = v.Observe(previous, v.fix, true)
	}
	return learned
}

func expectNear(t *testing.T, what string, got, want wire.Velocity, within float64) {
	t.Helper()
	if vectorOf(got).minus(vectorOf(want)).length() > within {
		t.Errorf("%s: got %v, want %v to within %v m/s", what, got, want, within)
	}
}

var (
	still   = wire.Velocity{}
	east    = wire.VelocityOf(10, 80)
	south   = wire.VelocityOf(10, 190)
	harbour = geo.Point{Lat: 60, Lon: 179.99}
)

func TestFirstFixKeepsItsVelocity(t *testing.T) {
	for heading := uint32(0); heading < 360_000; heading += 7 {
		reported := wire.Velocity{Speed: 1 + heading*3, Heading: heading}
		if got := new(State).Observe(wire.Fix{}, wire.Fix{Velocity: reported}, false); got != reported {
			t.Fatalf("got %v, want %v", got, reported)
		}
	}
}

func TestFindsWhatPredicts(t *testing.T) {
	for name, c := range map[string]struct{ actual, reported wire.Velocity }{
		"honest":           {east, east},
		"stuck at a speed": {still, east},
		"always zero":      {east, still},
		"wrong heading":    {east, south},
	} {
		expectNear(t, name, start(harbour, c.reported).move(60, c.actual, c.reported), c.actual, 0.1)
	}
}

func TestShipLeavesItsMooringAtOnce(t *testing.T) {
	v := start(harbour, still)
	v.move(1000, still, wire.VelocityOf(0.02, 30))
	expectNear(t, "after a minute", v.move(6, east, east), east, 1)
}

func TestForgetsAFaultThatWasRepaired(t *testing.T) {
	v := start(harbour, south)
	v.move(500, east, south)
	for range 50 {
		v.move(13, south, south)
		v.move(13, east, east)
	}
	expectNear(t, "after a turn", v.move(1, south, south), south, 2)
}

func TestBreakForgetsTheWayButNotTheLesson(t *testing.T) {
	v := start(harbour, south)
	v.move(60, east, south)
	previous := v.fix
	v.fix.Position = wire.PositionOf(geo.Point{Lat: -30, Lon: 20})
	expectNear(t, "at the jump", v.Observe(previous, v.fix, false), south, 0.1)
	west := wire.VelocityOf(5, 270)
	expectNear(t, "a step later", v.move(1, west, south), west, 0.1)
}

func TestPlaneAgreesWithGeo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		fix := wire.Fix{
			Position: wire.PositionOf(geo.Point{Lat: 179.6*random.Float64() - 89.8, Lon: 180 - random.Float64()/100}),
			Velocity: wire.VelocityOf(1000, 360*random.Float64()),
		}
		step := stepBetween(fix.Position, wire.PositionOf(fix.Geo().Track().At(1000)))
		sin, cos := math.Sincos(fix.Geo().Heading * math.Pi / 180)
		if want := (vector{1000 * sin, 1000 * cos}); step.minus(want).length() > 2 || vectorOf(fix.Velocity).minus(want).length() > 1e-3 {
			t.Fatalf("%v: stepped %v at %v, want %v", fix, step, vectorOf(fix.Velocity), want)
		}
	}
}

// roam makes fixes from whole numbers alone. If wild, any fix may follow any other.
func roam(n int, wild bool) []wire.Fix {
	random, fixes := rand.New(rand.NewPCG(5, 6)), make([]wire.Fix, n)
	for i := 1; i < n; i++ {
		f := fixes[i-1]
		f.Time += wire.Nanos(random.Int64N(30e9))
		f.Position = wire.Position{Lat: f.Lat + random.Int32N(20_000) - 9_000, Lon: f.Lon + random.Int32N(20_000) - 9_000}
		f.Velocity = wire.Velocity{Speed: random.Uint32N(15_000), Heading: random.Uint32N(360_000)}
		if wild {
			f.Time = fixes[i-1].Time + wire.Nanos(random.Int64N(1<<random.IntN(50)))
			f.Lat, f.Lon = 90e7*(random.Int32N(3)-1), int32(random.Int64N(360e7+1)-180e7)
			f.Speed = random.Uint32N(1e8) >> random.IntN(32)
		}
		fixes[i] = f
	}
	return fixes
}

func TestAnyFixesLeaveASoundState(t *testing.T) {
	var s State
	fixes := roam(10_000, true)
	for i := 1; i < len(fixes); i++ {
		learned := s.Observe(fixes[i-1], fixes[i], i%50 != 0)
		sum := s.trend.vector().length()
		for _, regret := range s.regrets {
			sum += regret.float()
		}
		if learned.Heading >= 360_000 || learned.Speed > 1<<31 || !(sum < math.MaxFloat32) {
			t.Fatalf("fix %d: answer %v from %+v", i, learned, s)
		}
	}
}

// Replicas of different versions and on different processors must agree, so a change here needs a new version.
func TestAnswersAndStoredStatesAreFixed(t *testing.T) {
	var s State
	var all []byte
	fixes := roam(5_000, false)
	for i := 1; i < len(fixes); i++ {
		learned := s.Observe(fixes[i-1], fixes[i], i%100 != 1)
		packed := s.Append(nil)
		all = appendUint32s(append(all, packed...), learned.Speed, learned.Heading)

		var back State
		scanner := wire.Scan(packed)
		back.Scan(&scanner)
		if back != s || scanner.More() || scanner.Err() != nil {
			t.Fatalf("fix %d: %+v came back as %+v", i, s, back)
		}
	}
	if sum := crc32.ChecksumIEEE(all); sum != 0xf13b76ca {
		t.Errorf("the checksum is %#x", sum)
	}
}

func TestScanRefusesAnotherVersion(t *testing.T) {
	s := start(harbour, east).State
	packed := append(s.Append(nil), 7)
	scanner := wire.Scan(bytes.Clone(packed[:20]))
	new(State).Scan(&scanner)
	if scanner.Err() == nil {
		t.Error("a truncated state was read")
	}
	packed[0] = version + 1
	scanner = wire.Scan(packed)
	s.Scan(&scanner)
	if s != (State{}) || !errors.Is(scanner.Err(), wire.ErrUnknown) {
		t.Errorf("got %+v and the error %v", s, scanner.Err())
	}
}

func TestStateIsSmallAndObserveAllocatesNothing(t *testing.T) {
	var s State
	fixes, i := roam(200, false), 0
	allocations := testing.AllocsPerRun(100, func() { i++; s.Observe(fixes[i-1], fixes[i], true) })
	if size := unsafe.Sizeof(s); size != stateBytes || allocations != 0 {
		t.Errorf("%d bytes, %v allocations", size, allocations)
	}
}

func BenchmarkObserve(b *testing.B) {
	var s State
	fixes := roam(4097, false)
	for i := 0; b.Loop(); i = (i + 1) % 4096 {
		s.Observe(fixes[i], fixes[i+1], i > 0)
	}
}
