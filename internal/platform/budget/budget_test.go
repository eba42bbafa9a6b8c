package budget

import (
	"context"
	"math/rand/v2"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"
)

func TestMemoryLimit(t *testing.T) {
	const machine = "proc/meminfo=MemTotal: 8388608 kB\nMemFree: 1 kB\n|"
	for files, want := range map[string]int64{
		"other=": assumedMemory,
		machine + "proc/self/cgroup=0::/\n|sys/fs/cgroup/memory.max=max\n":                                           8 << 30,
		machine + "proc/self/cgroup=0::/\n|sys/fs/cgroup/memory.max=2147483648\n":                                    2 << 30,
		machine + "proc/self/cgroup=0::/a/b\n|sys/fs/cgroup/a/b/memory.max=9000\n|sys/fs/cgroup/a/memory.max=5000\n": 5000,
		machine + "proc/self/cgroup=3:cpu:/\n2:memory:/pod\n|sys/fs/cgroup/memory/memory.limit_in_bytes=7000\n":      7000,
		machine + "proc/self/cgroup=2:memory:/\n|sys/fs/cgroup/memory/memory.limit_in_bytes=9223372036854771712\n":   8 << 30,
	} {
		root := fstest.MapFS{}
		for file := range strings.SplitSeq(files, "|") {
			name, content, _ := strings.Cut(file, "=")
			root[name] = &fstest.MapFile{Data: []byte(content)}
		}
		if got := systemLimit(root); got != want {
			t.Errorf("%q gives %d, not %d", files, got, want)
		}
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(1600 << 20))
	if got := MemoryLimit(); got != 1600<<20 {
		t.Errorf("with GOMEMLIMIT the limit is %d", got)
	}
}

func TestOneKeyLeavesRoomForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSemaphore[string](100)
		for range 50 {
			go func() { _, _ = s.Acquire(t.Context(), "busy", 5) }()
		}
		synctest.Wait()
		if used, waiting := s.Load(); used != 75 || waiting != 35 {
			t.Errorf("one key holds %d, and %d wait", used, waiting)
		}
		if s.TryAcquire("quiet", 20) == nil {
			t.Error("a quiet key has to wait")
		}
	})
}

func TestKeysTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, order := NewSemaphore[rune](1), ""
		held := s.TryAcquire('x', 1)
		for _, key := range "aaaabbc" {
			go func() {
				g, _ := s.Acquire(t.Context(), key, 1)
				order += string(key)
				g.Release()
			}()
			synctest.Wait()
		}
		held.Release()
		synctest.Wait()
		if order != "abcabaa" {
			t.Errorf("the order is %s", order)
		}
	})
}

func TestALargeRequestIsNotStarved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSemaphore[int](100)
		held, granted := s.TryAcquire(0, 30), false
		go func() {
			_, err := s.Acquire(t.Context(), -1, 1000)
			granted = err == nil
		}()
		synctest.Wait()
		overtook := 0
		for held != nil && overtook < 100 {
			overtook++
			next := s.TryAcquire(overtook, 30)
			held.Release()
			held = next
		}
		synctest.Wait()
		if !granted || overtook != 5 {
			t.Errorf("granted: %v, after %d others tried", granted, overtook)
		}
	})
}

func TestNothingIsLostOrOverdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSemaphore[int](100)
		var all sync.WaitGroup
		for seed := range uint64(20) {
			all.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				for range 200 {
					ctx, cancel := context.WithTimeout(t.Context(), time.Duration(1+random.IntN(30)))
					if g, err := s.Acquire(ctx, random.IntN(4), random.Int64N(90)); err == nil {
						g.TryGrow(random.Int64N(20))
						if used, _ := s.Load(); used > 100 || used < g.Weight() {
							t.Errorf("%d is held", used)
						}
						g.ShrinkTo(random.Int64N(50))
						time.Sleep(time.Duration(random.IntN(5)))
						g.Release()
					}
					cancel()
				}
			})
		}
		all.Wait()
		if used, waiting := s.Load(); used != 0 || waiting != 0 || len(s.shares) != 0 {
			t.Errorf("%d is held, %d wait, and %d keys are known", used, waiting, len(s.shares))
		}
	})
}
