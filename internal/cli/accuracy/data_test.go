package accuracy

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/reckon-fleet/reckon/internal/cli/load"
	"github.com/reckon-fleet/reckon/internal/model"
)

func TestPublishedRecordings(t *testing.T) {
	dir := os.Getenv("RECKON_TEST_DATA")
	if dir == "" {
		t.Skip("RECKON_TEST_DATA is not set")
	}
	for name, want := range map[string]struct {
		share    float64
		velocity string
	}{
		"wmata-buses/wmata_gtfsrt_021626.csv":             {0.75, model.VelocityLearned},
		"austin-buses/2017-03-21.csv":                     {0.75, model.VelocityLearned},
		"ais-new-york/NYHarbor_2020_06_30_first_hour.csv": {1.15, model.VelocityReported},
	} {
		var recording Recording
		for batch, err := range load.ReadFile(filepath.Join(dir, name), nil) {
			if err == nil {
				err = recording.Add(batch)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		result, err := recording.Measure(t.Context(), model.DefaultSettings())
		if err != nil {
			t.Fatal(err)
		}
		if h := result.Decisive(); h.Ahead != 60 || share(h) > want.share || result.Velocity != want.velocity {
			t.Errorf("%s: %+v advises %s; want a share of at most %v, and %s", name, h, result.Velocity, want.share, want.velocity)
		}
	}
}
