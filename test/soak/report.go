package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// periods is how many parts of the soak are reported on.
const periods = 8

// The gauges, each in MiB and of the process that uses most.
const (
	nodeMemory = iota
	routerMemory
	nodeDisk
	natsDisk
	gauges
)

var gaugeNames = [gauges]string{"a node's memory", "a router's memory", "a node's disk", "NATS's disk"}

// report is what a soak has measured.
type report struct {
	delays map[string][]load.Delays
	peaks  [periods][gauges]int64
}

func (r *report) addFault(name string, delays load.Delays) {
	if r.delays == nil {
		r.delays = map[string][]load.Delays{}
	}
	r.delays[name] = append(r.delays[name], delays)
}

func (r *report) sample(c *rig.Cluster, period int) {
	note := func(gauge int, bytes int64) { r.peaks[period][gauge] = max(r.peaks[period][gauge], bytes>>20) }
	for _, node := range c.RunningNodes() {
		note(nodeMemory, resident(node))
		note(nodeDisk, folderSize(node.Dir))
	}
	for _, router := range c.Routers {
		note(routerMemory, resident(router))
	}
	note(natsDisk, folderSize(c.NATS.Dir))
}

// resident is a process's memory in bytes, or 0 where there is no /proc.
func resident(p *rig.Process) int64 {
	var size, pages int64
	if text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.PID())); err == nil {
		_, _ = fmt.Sscan(string(text), &size, &pages) // what it cannot read stays 0
	}
	return pages * int64(os.Getpagesize())
}

func folderSize(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error { // files come and go meanwhile
		if err == nil {
			if info, err := entry.Info(); err == nil {
				bytes += info.Size()
			}
		}
		return nil
	})
	return bytes
}

// checkFlat compares the last quarter with all before it. The margin is for buffers and files that come in steps.
func (r *report) checkFlat() (err error) {
	const margin = 8
	for gauge, name := range gaugeNames {
		var before int64
		for _, peaks := range r.peaks[:periods-2] {
			before = max(before, peaks[gauge])
		}
		if last := max(r.peaks[periods-2][gauge], r.peaks[periods-1][gauge]); last > before+before/10+margin {
			err = errors.Join(err, fmt.Errorf("%s is still growing: from %d MiB to %d MiB", name, before, last))
		}
	}
	return err
}

func (r *report) print(w io.Writer) {
	fmt.Fprint(w, "\n| Fault | Times | Longest write: median | worst | Requests that failed |\n|---|--:|--:|--:|--:|\n")
	for _, name := range slices.Sorted(maps.Keys(r.delays)) {
		var longest []time.Duration
		failed := 0
		for _, delays := range r.delays[name] {
			longest, failed = append(longest, delays.Longest), failed+delays.Errors
		}
		slices.Sort(longest)
		fmt.Fprintf(w, "| %s | %d | %.1f s | %.1f s | %d |\n",
			name, len(longest), longest[len(longest)/2].Seconds(), longest[len(longest)-1].Seconds(), failed)
	}
	fmt.Fprint(w, "\n| Peak in MiB, by eighth of the run | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	for gauge, name := range gaugeNames {
		fmt.Fprintf(w, "| %s |", name)
		for _, peaks := range r.peaks {
			fmt.Fprintf(w, " %d |", peaks[gauge])
		}
		fmt.Fprintln(w)
	}
}
