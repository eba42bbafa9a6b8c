package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// memoryLimit is that of each process in deploy/k8s.
const memoryLimit = 2 << 30

type processState struct {
	name  string
	peak  int64 // resident bytes
	ended bool
}

// memoryWatch records each process's peak memory, and kills one that passes the limit.
type memoryWatch struct {
	processes []*rig.Process
	cgroups   []string
	stop      context.CancelFunc

	mu     sync.Mutex
	states []processState
}

func watchMemory(processes []*rig.Process) *memoryWatch {
	ctx, stop := context.WithCancel(context.Background())
	m := &memoryWatch{processes: processes, stop: stop, states: make([]processState, len(processes))}
	go func() {
		for rig.Pause(ctx, 100*time.Millisecond) {
			m.sample()
		}
	}()
	return m
}

func (m *memoryWatch) sample() []processState {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, p := range m.processes {
		state := &m.states[i]
		if p.Running() {
			state.peak = max(state.peak, peakResident(p.PID()))
		}
		if state.peak > memoryLimit {
			p.Kill()
		}
		state.name, state.ended = p.Name, !p.Running()
	}
	return slices.Clone(m.states)
}

// peakResident is the kernel's high-water mark, so it misses no peak between two samples. It is 0 if there is none.
func peakResident(pid int) int64 {
	var kiB int64
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &kiB)
	return kiB << 10
}

// confine puts each process into a cgroup of its own with the limit, below a cgroup of either version.
func (m *memoryWatch) confine(parent string) error {
	for _, p := range m.processes {
		dir := filepath.Join(parent, fmt.Sprint("reckon-", p.Name, "-", p.PID()))
		if err := os.Mkdir(dir, 0o750); err != nil {
			return fmt.Errorf("-cgroup: %w", err)
		}
		m.cgroups = append(m.cgroups, dir)
		set := func(name string, value int64) error {
			// The file is not created, so a folder that is no cgroup is an error.
			file, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY, 0)
			if err != nil {
				return err
			}
			_, err = file.WriteString(strconv.FormatInt(value, 10))
			return errors.Join(err, file.Close())
		}
		err := set("memory.max", memoryLimit)
		if errors.Is(err, os.ErrNotExist) {
			err = set("memory.limit_in_bytes", memoryLimit)
		}
		if err == nil {
			err = set("cgroup.procs", int64(p.PID()))
		}
		if err != nil {
			return fmt.Errorf("-cgroup: %w", err)
		}
	}
	return nil
}

// close is for when the processes have ended.
func (m *memoryWatch) close() {
	m.stop()
	for _, dir := range m.cgroups {
		if err := os.Remove(dir); err != nil {
			log.Print(err)
		}
	}
}
