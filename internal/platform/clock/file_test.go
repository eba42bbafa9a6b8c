package clock

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
)

func TestTheTrustedTimeIsStored(t *testing.T) {
	const format1 = `{"format":1,"trusted":"2030-01-01T00:00:00Z","jump_ms":3600000,"lasted_ms":60000}` + "\n"
	f := &trustFile{dir: t.TempDir(), log: slog.New(slog.DiscardHandler)}
	if trust := f.load(); !trust.Time.IsZero() {
		t.Errorf("a new folder trusts %v", trust)
	}
	want := clocksync.Trust{Time: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), Jump: time.Hour, Lasted: time.Minute}
	f.save(want)
	if text, err := os.ReadFile(filepath.Join(f.dir, fileName)); string(text) != format1 || f.load() != want {
		t.Errorf("the file is %q (%v), and loads as %v", text, err, f.load())
	}
}

func TestAFolderWithoutASoundFileTrustsItsLastWrite(t *testing.T) {
	for _, name := range []string{"node.json", fileName} {
		f := &trustFile{dir: t.TempDir(), log: slog.New(slog.DiscardHandler)}
		path, written := filepath.Join(f.dir, name), time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
		if err := os.WriteFile(path, []byte(`{"format":2,"trusted":"2030-01-01T00:00:00Z"}`), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(path, written, written); err != nil {
			t.Fatal(err)
		}
		if trust := f.load(); !trust.Time.Equal(written) {
			t.Errorf("with %s it trusts %v", name, trust)
		}
	}
}
