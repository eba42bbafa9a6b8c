//go:build skewclock

package wallclock

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"
)

var skew struct {
	mu    sync.Mutex
	text  string
	value time.Duration
}

// Now returns the wall clock's time plus the duration in the file, without a monotonic reading.
func Now() time.Time {
	by := readSkew()
	return time.Now().Round(0).Add(by)
}

// readSkew reads the file at every call, so that a test can rely on a change as soon as it has made it.
func readSkew() time.Duration {
	skew.mu.Lock()
	defer skew.mu.Unlock()
	data, err := os.ReadFile(os.Getenv("RECKON_CLOCK_FILE"))
	if errors.Is(err, fs.ErrNotExist) {
		skew.text, skew.value = "", 0
	}
	// A file that is being rewritten is empty for a moment, which must not look like a correction.
	if text := strings.TrimSpace(string(data)); text != "" && text != skew.text {
		skew.text = text
		if value, err := time.ParseDuration(text); err == nil {
			skew.value = value
		} else {
			slog.Warn("ignoring a change of RECKON_CLOCK_FILE", "error", err)
		}
	}
	return skew.value
}
