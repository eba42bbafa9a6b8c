package raftstore

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// stallTicks is how many ticks of the monitor make up the stall timeout. Writes are timed in ticks rather than by the
// clock, so a process that was suspended does not blame its disk when it wakes.
const stallTicks = 40

// health watches the disk, and holds the store's first failure, which is final. It times writes because a leader whose
// disk hangs would go on sending heartbeats and never be replaced (hashicorp/raft#503).
type health struct {
	disk         vfs.FS
	folder       string
	minFree      uint64
	stallTimeout time.Duration

	failOnce sync.Once
	failed   chan struct{}
	failure  error

	stop        chan struct{}
	stopMonitor func()

	clockMu sync.Mutex
	tick    int
	writes  map[int]int // writes under way, counted by the tick at which they began
}

func newHealth(dir string, opts Options) *health {
	stop := make(chan struct{})
	return &health{
		disk:         opts.FS,
		folder:       dir,
		minFree:      cmp.Or(opts.MinFreeBytes, 256<<20),
		stallTimeout: cmp.Or(opts.StallTimeout, 20*time.Second),
		failed:       make(chan struct{}),
		stop:         stop,
		stopMonitor:  sync.OnceFunc(func() { close(stop) }),
		writes:       map[int]int{},
	}
}

func (h *health) err() error {
	select {
	case <-h.failed:
		return h.failure
	default:
		return nil
	}
}

func (h *health) fail(cause error) {
	h.failOnce.Do(func() {
		h.failure = fmt.Errorf("data folder %s: %w", h.folder, cause)
		close(h.failed)
	})
}

func (h *health) await(work func() error) error {
	if err := h.err(); err != nil {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- work() }()
	select {
	case err := <-done:
		return err
	case <-h.failed:
		return h.failure
	}
}

// halt fails the store and never returns.
func (h *health) halt(cause error) {
	h.fail(cause)
	select {}
}

// must runs one disk operation, and returns only if it succeeded on a store that has not failed.
func (h *health) must(what string, op func() error) {
	err := h.err()
	if err == nil {
		done := h.timed()
		err = cmp.Or(withoutPanic(op), h.err())
		done()
	}
	if pebble.IsCorruptionError(err) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if err != nil {
		h.halt(fmt.Errorf("%s: %w", what, err))
	}
}

// withoutPanic returns as errors the write errors and the damage that Pebble reports by panicking.
func withoutPanic(op func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
			if strings.HasPrefix(err.Error(), "unknown metadata type") {
				err = fmt.Errorf("%w: a blob file is missing or unreadable", ErrDamaged)
			}
		}
	}()
	return op()
}

// timed puts an operation under the stall timeout until done is called.
func (h *health) timed() (done func()) {
	h.clockMu.Lock()
	defer h.clockMu.Unlock()
	began := h.tick
	h.writes[began]++
	return func() {
		h.clockMu.Lock()
		defer h.clockMu.Unlock()
		h.writes[began]--
		if h.writes[began] == 0 {
			delete(h.writes, began)
		}
	}
}

func (h *health) monitor() {
	ticker := time.NewTicker(max(h.stallTimeout/stallTicks, time.Millisecond))
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-h.stop:
			return
		}
		if err := h.checkStall(); err != nil {
			h.fail(err)
			return
		}
		if err := h.checkRoom(); err != nil {
			h.fail(err)
			return
		}
	}
}

func (h *health) checkStall() error {
	h.clockMu.Lock()
	defer h.clockMu.Unlock()
	h.tick++
	if h.writes[h.tick-stallTicks-1] > 0 {
		return fmt.Errorf("the disk has stalled: a write has taken over %v", h.stallTimeout)
	}
	return nil
}

// checkRoom passes on a file system that cannot tell its free space; a write that fails there still fails the store.
func (h *health) checkRoom() error {
	if usage, err := h.disk.GetDiskUsage(h.folder); err == nil && usage.AvailBytes < h.minFree {
		return fmt.Errorf("the disk is nearly full: %d MiB free, %d MiB needed; make room and start again",
			usage.AvailBytes>>20, h.minFree>>20)
	}
	return nil
}
