package serve

import (
	"os"
	"runtime"
	"sync"

	"github.com/reckon-fleet/reckon/internal/platform/hugepage"
)

// tuneRuntime adjusts the Go runtime for a process that holds shards.
var tuneRuntime = sync.OnceFunc(func() {
	addProcessor()
	hugepage.Start()
})

// addProcessor lets one more goroutine run than there are processors, unless GOMAXPROCS is set. Go counts a thread in a
// short fsync as running, and a node nearly always has one, so on a small machine half the processors would stand idle.
func addProcessor() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + 1)
	}
}
