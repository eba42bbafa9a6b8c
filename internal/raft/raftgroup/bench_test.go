package raftgroup

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// noopMachine is a machine that does nothing, with a snapshot of a fixed size.
type noopMachine []byte

func (noopMachine) Apply(uint64, []byte) any  { return nil }
func (noopMachine) Restore(r io.Reader) error { _, err := io.Copy(io.Discard, r); return err }

func (m noopMachine) Snapshot() io.WriterTo {
	return writerTo(func(w io.Writer) (int64, error) {
		n, err := w.Write(m)
		return int64(n), err
	})
}

// BenchmarkApply writes to eight groups of three replicas, two entries in flight in each, with snapshots of 6 MB.
func BenchmarkApply(b *testing.B) {
	for _, size := range []int{5 << 10, 200 << 10} {
		b.Run(fmt.Sprint(size>>10, "KiB"), func(b *testing.B) {
			c := newCluster(b, Config{ElectionTimeout: time.Second})
			for range 3 {
				c.add(func(cfg *Config) { cfg.Dial = nil })
			}
			var left atomic.Int64
			var writers sync.WaitGroup
			var groups []*Group
			state, entry := make(noopMachine, 6<<20), make([]byte, size)
			for id := range uint64(8) {
				for _, n := range c.nodes {
					g, err := n.host.Start(id, state, c.ids())
					must(b, err)
					groups = append(groups, g)
				}
			}
			left.Store(int64(b.N))
			b.SetBytes(int64(size))
			b.ResetTimer()
			for _, g := range append(groups, groups...) {
				writers.Go(func() {
					for left.Load() > 0 {
						if _, err := g.Apply(b.Context(), entry); err == nil {
							left.Add(-1)
						} else {
							time.Sleep(50 * time.Millisecond)
						}
					}
				})
			}
			writers.Wait()
			b.StopTimer()
			var elections uint64
			for i := 0; i < len(groups); i += 3 {
				elections += max(groups[i].Status().Term, 1) - 1
			}
			b.ReportMetric(float64(elections), "re-elections")
		})
	}
}

// BenchmarkFailover times from the end of a leader to the next acknowledged write, at the default timeout.
func BenchmarkFailover(b *testing.B) {
	c := startCluster(b, 3, Config{ElectionTimeout: time.Second})
	var worst, worstReturn time.Duration
	for b.Loop() {
		b.StopTimer()
		old := c.leader()
		b.StartTimer()
		began := time.Now()
		old.stop()
		c.put("a", began.String())
		worst = max(worst, time.Since(began))
		b.StopTimer()
		time.Sleep(time.Second)
		began = time.Now()
		old.restart()
		c.converge()
		worstReturn = max(worstReturn, time.Since(began))
		b.StartTimer()
	}
	b.ReportMetric(worst.Seconds(), "worst-s")
	b.ReportMetric(worstReturn.Seconds(), "worst-return-s")
}
