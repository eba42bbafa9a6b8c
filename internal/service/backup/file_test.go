package backup

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

func golden(t testing.TB) []byte {
	file, err := os.ReadFile("testdata/format1.backup")
	must(t, err)
	return file
}

// expectRefusal gives Restore no cluster, so that it cannot touch one unnoticed.
func expectRefusal(t *testing.T, file []byte, cause string) {
	t.Helper()
	_, verifyErr := Verify(bytes.NewReader(file))
	_, restoreErr := Restore(t.Context(), nil, bytes.NewReader(file))
	for _, err := range []error{verifyErr, restoreErr} {
		if model.CodeOf(err) != model.Invalid || !strings.Contains(err.Error(), cause) {
			t.Fatalf("got %v, want a refusal that says %q", err, cause)
		}
	}
}

func TestDamageAtEveryOffsetIsRefused(t *testing.T) {
	sound := golden(t)
	for offset := range sound {
		file, cause := bytes.Clone(sound), "damaged"
		file[offset] ^= 1 << (offset % 8)
		if offset < len(magic) {
			cause = "not a Reckon backup"
		}
		expectRefusal(t, file, cause)
		expectRefusal(t, sound[:max(offset, 1)], "truncated")
	}
	expectRefusal(t, nil, "empty")
	expectRefusal(t, []byte("id,lat"), "not a Reckon backup")
	expectRefusal(t, slices.Concat(sound, sound), "follows its end")
}

// pieces keeps what is written apart, which is one frame at a time.
type pieces [][]byte

func (p *pieces) Write(data []byte) (int, error) {
	*p = append(*p, bytes.Clone(data))
	return len(data), nil
}

func TestLostAndSwappedFramesAreRefused(t *testing.T) {
	var frames pieces
	w, err := newWriter(&frames)
	must(t, err)
	fleet := crowd("many", 20_000, 1.7e12)
	w.fleet(fleet.Fleet)
	for i := range fleet.vehicles {
		w.vehicle(&fleet.vehicles[i])
	}
	must(t, w.end())
	if got, err := Verify(
		iotest.HalfReader(bytes.NewReader(slices.Concat(frames...))),
	); got.Vehicles != 20_000 || len(frames) < 5 {
		t.Fatalf("got %+v, %v from %d frames", got, err, len(frames))
	}
	expectRefusal(t, slices.Concat(slices.Delete(slices.Clone(frames), 2, 3)...), "checksum")
	frames[1], frames[2] = frames[2], frames[1]
	expectRefusal(t, slices.Concat(frames...), "checksum")
}

// framed makes a file with sound checksums of frames, each given as its kind and then its content.
func framed(t *testing.T, version uint32, frames ...[]byte) []byte {
	var file bytes.Buffer
	w, err := newFrameWriter(&file, version)
	must(t, err)
	for _, frame := range frames {
		must(t, w.write(kind(frame[0]), frame[1:]))
	}
	return file.Bytes()
}

func TestNewerFormatIsRefused(t *testing.T) {
	expectRefusal(t, framed(t, newestVersion()+1, []byte("anything")), fmt.Sprint("format ", newestVersion()+1))
}

func TestContentsThatAClusterWouldRefuse(t *testing.T) {
	for cause, spoil := range map[string]func(c *content){
		"only letters":       func(c *content) { c.Name = "a b" },
		"ttl":                func(c *content) { c.TTL = 0 },
		`fleet "Empty" is r`: func(c *content) { c.Name = "Empty" },
		"lat 91":             func(c *content) { c.vehicles[0].Fix.Lat = 91 },
		`"7" is repeated`:    func(c *content) { c.vehicles[1].ID = "7" },
		`attr "n"`:           func(c *content) { c.vehicles[0].Attrs = "\x01n\x02\x031,2" },
		"hold":               func(c *content) { c.fences = []model.Fence{{Name: "f", Hold: -time.Second}} },
		`fence "across" is`:  func(c *content) { c.fences = []model.Fence{c.fences[0], c.fences[0]} },
	} {
		fleets := sample()
		spoil(&fleets[1])
		expectRefusal(t, pack(t, fleets...), cause)
	}
	expectRefusal(t, framed(t, version, []byte("Vx")), "does not belong")
	expectRefusal(t, framed(t, version, []byte("E\x01\x00\x00")), "counts")
}

func TestGarbledRecordsNeverPanic(t *testing.T) {
	random, buses := rand.New(rand.NewPCG(1, 2)), sample()[1]
	records := map[kind][]byte{
		fleetFrame:    appendFleet(nil, sample()[2].Fleet),
		vehiclesFrame: appendVehicle(appendVehicle(nil, &buses.vehicles[0]), &buses.vehicles[3]),
		fencesFrame:   appendFence(appendFence(nil, buses.fences[1]), buses.fences[2]),
	}
	for _, k := range []kind{fleetFrame, vehiclesFrame, fencesFrame} {
		refused := 0
		for range 3000 {
			garbled := bytes.Clone(records[k])
			garbled[random.IntN(len(garbled))] = byte(random.Uint32())
			if p := (parser{inventory: model.Inventory{Fleets: 1}}); p.parse(k, garbled) != nil {
				refused++
			}
		}
		if refused == 0 || refused == 3000 {
			t.Errorf("%d frames of kind %c were refused", refused, k)
		}
	}
}

func TestSpoolIsLimitedAndLeavesNothing(t *testing.T) {
	file, dir := golden(t), t.TempDir()
	t.Setenv("TMPDIR", dir)
	if _, err := restore(t.Context(), nil, bytes.NewReader(file), int64(len(file)-1)); model.CodeOf(err) != model.TooLarge {
		t.Errorf("got %v", err)
	}
	broken := errors.New("connection reset")
	if _, err := Restore(
		t.Context(), nil, io.MultiReader(bytes.NewReader(file[:99]), iotest.ErrReader(broken)),
	); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
		t.Errorf("left %v, %v", left, err)
	}
}
