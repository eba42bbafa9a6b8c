package clock

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/clocksync"
)

const (
	fileName   = "clock.json"
	fileFormat = 1
	// saveInterval is well under clocksync.MaxStep, so that a quick restart after a crash is no jump.
	saveInterval = 20 * time.Second
)

// trustFile keeps the trusted time in a node's data folder. An old one only delays deleting, so a failure to write it
// does not stop the node.
type trustFile struct {
	dir string
	log *slog.Logger

	saved   time.Time // by the monotonic clock
	trusted time.Time
	failing bool
}

type storedTrust struct {
	Format   int       `json:"format"`
	Trusted  time.Time `json:"trusted"`
	JumpMs   int64     `json:"jump_ms"`
	LastedMs int64     `json:"lasted_ms"`
}

func (f *trustFile) load() clocksync.Trust {
	var stored storedTrust
	data, err := os.ReadFile(filepath.Join(f.dir, fileName))
	if err == nil {
		err = json.Unmarshal(data, &stored)
	}
	if err == nil && (stored.Format != fileFormat || stored.Trusted.IsZero()) {
		err = errors.New("its format is unknown")
	}
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			f.log.Warn("ignoring "+fileName, "error", err)
		}
		return clocksync.Trust{Time: f.lastWritten()}
	}
	return clocksync.Trust{
		Time: stored.Trusted, Jump: time.Duration(stored.JumpMs) * time.Millisecond,
		Lasted: time.Duration(stored.LastedMs) * time.Millisecond,
	}
}

// lastWritten stands in for the file in a folder of the first release, which has none. It is zero for a new folder.
func (f *trustFile) lastWritten() (latest time.Time) {
	_ = fs.WalkDir(os.DirFS(f.dir), ".", func(_ string, entry fs.DirEntry, err error) error { // it skips all errors
		if err != nil {
			return fs.SkipDir
		}
		if entry.IsDir() {
			return nil
		}
		if info, err := entry.Info(); err == nil && info.ModTime().After(latest) {
			latest = info.ModTime()
		}
		return nil
	})
	return latest
}

func (f *trustFile) saveIfDue(trust clocksync.Trust) {
	if time.Since(f.saved) >= saveInterval || trust.Time.Sub(f.trusted).Abs() > clocksync.MaxStep {
		f.save(trust)
	}
}

func (f *trustFile) save(trust clocksync.Trust) {
	err := f.write(storedTrust{fileFormat, trust.Time.UTC(), trust.Jump.Milliseconds(), trust.Lasted.Milliseconds()})
	if err != nil && !f.failing {
		f.log.Warn("cannot write "+fileName, "error", err)
	}
	f.saved, f.trusted, f.failing = time.Now(), trust.Time, err != nil
}

func (f *trustFile) write(stored storedTrust) error {
	path := filepath.Join(f.dir, fileName)
	temp, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(temp).Encode(stored), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}
