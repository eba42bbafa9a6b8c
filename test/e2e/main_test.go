package e2e

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	_ "github.com/reckon-fleet/reckon/internal/cli" // so that go test's cache notices a change to the programs
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// patience ends a test that is stuck. It is no measure of how long anything should take.
const patience = 8 * time.Minute

var programs rig.Programs

func TestMain(m *testing.M) {
	code, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func buildAndRun(m *testing.M) (int, error) {
	dir, err := os.MkdirTemp("", "reckon-e2e-")
	if err != nil {
		return 1, err
	}
	defer os.RemoveAll(dir)
	if programs, err = rig.Build(dir); err != nil {
		return 1, err
	}
	return m.Run(), nil
}

// start returns a cluster that is ready. A test that fails shows the end of each process's log.
func start(t *testing.T, options rig.Options) (context.Context, *rig.Cluster) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience) // t.Context would end before the cleanups
	t.Cleanup(cancel)
	options.Dir = t.TempDir()
	c, err := rig.Start(programs, options)
	must(t, err)
	t.Cleanup(func() {
		if err := c.Crashes(); err != nil {
			t.Error(err)
		}
		c.Close()
		if t.Failed() {
			for _, p := range c.Processes() {
				t.Logf("%s (%s):\n%s", p.Name, p.ID(), p.LogTail(40))
			}
		}
	})
	must(t, c.AwaitHealthy(ctx))
	return ctx, c
}

func shardSize(vehicles int) rig.Options {
	return rig.Options{NodeFlags: []string{"--shard-size", fmt.Sprint(vehicles)}}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
