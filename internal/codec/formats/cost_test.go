package formats

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/reckon-fleet/reckon/internal/model"
)

// allocated returns the bytes that run allocates, garbage included.
func allocated(run func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	run()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestSmallRecordsDoNotMultiplyMemory(t *testing.T) {
	const n = 1 << 20
	emptyAttrs := protowire.AppendString([]byte("\n"), strings.Repeat("\x42\x00", n))
	for name, c := range map[string]struct {
		body, says string
		mostMiB    int
	}{
		"empty reports":  {gzipped(strings.Repeat("\n\x00", 16_000_000)), "more records than the limit", 48},
		"empty attrs":    {string(emptyAttrs), "over 10000 attrs", 8},
		"XML attributes": {"<gpx" + strings.Repeat(` a=""`, n) + "/>", "more attributes than the limit", 16},
		"a spaced name":  {"id,lat,lon," + strings.Repeat("a ", n), "name is longer than the limit", 16},
		"a long name":    {"id,lat,lon," + strings.Repeat("n", 1000) + strings.Repeat("\na,1,2,3", n/16), "32 times its size", 80},
	} {
		var batch model.Batch
		var err error
		body := []byte(c.body)
		from := Source{}
		if strings.HasPrefix(name, "empty") {
			from.ContentType = "application/protobuf"
		}
		used := allocated(func() { _, err = Decode(body, from, &batch) })
		if err == nil && len(batch.Rejected) == 1 {
			err = errors.New(batch.Rejected[0].Reason)
		}
		if err == nil || !strings.Contains(err.Error(), c.says) || used > c.mostMiB<<20 {
			t.Errorf("%s: %v, after allocating %d MiB", name, err, used>>20)
		}
	}
}

func TestManyRejectionsAreCounted(t *testing.T) {
	var batch model.Batch
	body := "id,lat,lon\n" + strings.Repeat("a,x,2\n", 15_000) + strings.Repeat("a,91,2\n", 7_000) + "a,1,2\n"
	if _, err := DecodeMetered([]byte(body), Source{}, &batch, func(int64) error { return nil }); err != nil {
		t.Fatal(err)
	}
	if len(batch.Reports) != 1 || len(batch.Rejected) != 10_000 || batch.Unlisted[model.BadPosition] != 12_000 {
		t.Errorf("%d reports, %d rejections and %v", len(batch.Reports), len(batch.Rejected), batch.Unlisted)
	}
}

func TestTheMeterCoversWhatIsAllocatedAndCanRefuse(t *testing.T) {
	body := []byte(gzipped("id,lat,lon,kind\n" + strings.Repeat("van7,48.1,11.5,van\n", 300_000)))
	var batch model.Batch
	var charged int64
	used := allocated(func() {
		_, _ = DecodeMetered(body, Source{}, &batch, func(n int64) error { charged += n; return nil })
	})
	if len(batch.Reports) != 300_000 || int64(used) > charged {
		t.Errorf("%d reports allocated %d bytes, and were charged %d", len(batch.Reports), used, charged)
	}
	batch.Reset()
	full, left := errors.New("full"), charged/2
	_, err := DecodeMetered(body, Source{}, &batch, func(n int64) error {
		left -= n
		if left < 0 {
			return full
		}
		return nil
	})
	if !errors.Is(err, full) || len(batch.Reports) > 0 {
		t.Errorf("%v, with %d reports", err, len(batch.Reports))
	}
}
