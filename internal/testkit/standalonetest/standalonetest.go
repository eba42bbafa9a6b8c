// Package standalonetest gives tests a real cluster.
package standalonetest

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/server/standalone"
)

// Patience is how long a test waits for what must happen, on however slow a machine.
const Patience = 2 * time.Minute

// Start starts a cluster, in a temporary folder unless the config names one, and closes it when the test ends.
func Start(t testing.TB, config standalone.Config) *standalone.Cluster {
	t.Helper()
	if config.Dir == "" {
		config.Dir = t.TempDir()
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	}
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	c, err := standalone.Start(ctx, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return c
}

// Eventually waits until check returns nil, and fails the test with its last error if it never does.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(20 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}
