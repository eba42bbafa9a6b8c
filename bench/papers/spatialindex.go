package main

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/reckon-fleet/reckon/tpr"
)

// libspatialindex is C++. A separate program drives it, which keeps cgo out of the module.
//
//go:embed spatialindex/driver.cc
var driverSource string

var errNoSpatialIndex = errors.New("libspatialindex needs g++ and libspatialindex-dev")

func compile(source string, flags ...string) error {
	cmd := exec.Command("g++", append([]string{"-x", "c++", "-"}, flags...)...)
	cmd.Stdin = strings.NewReader(source)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("g++: %w: %s", err, out)
	}
	return nil
}

// timeSpatialIndex is like time, for libspatialindex's TPR-tree.
func (s schedule) timeSpatialIndex() (t timing, err error) {
	if compile("#include <spatialindex/Version.h>", "-fsyntax-only") != nil {
		return t, errNoSpatialIndex
	}
	dir, err := os.MkdirTemp("", "reckon-papers")
	if err != nil {
		return t, err
	}
	defer os.RemoveAll(dir)
	driver := exec.Command(filepath.Join(dir, "driver"))
	if err := compile(driverSource, "-O2", "-o", driver.Path, "-lspatialindex"); err != nil {
		return t, err
	}
	driver.Stdin, err = s.script()
	if err != nil {
		return t, err
	}
	driver.Stderr = os.Stderr
	out, err := driver.Output()
	if err != nil {
		return t, fmt.Errorf("the libspatialindex driver: %w", err)
	}
	t.micros = make([]float64, 1+len(lookAheads))
	_, err = fmt.Sscan(string(out), &t.hits, &t.lost, &t.micros[0], &t.micros[1], &t.micros[2], &t.micros[3])
	return t, err
}

// script writes the schedule in the driver's language, with times counted from the start.
func (s schedule) script() (*bytes.Buffer, error) {
	f, err := newFleet(s.vehicles)
	if err != nil {
		return nil, err
	}
	var script bytes.Buffer
	set := func(column int, e tpr.Entry) {
		fmt.Fprintln(&script, "set", column, e.Time-fleetStart, e.Pos[0], e.Pos[1], e.Vel[0], e.Vel[1], e.ID)
	}
	for _, e := range f.entries {
		set(-1, e)
	}
	for round := range s.rounds {
		if err := f.advance(); err != nil {
			return nil, err
		}
		if round < s.rounds-s.timed {
			for _, e := range f.entries {
				set(-1, e)
			}
			continue
		}
		for _, e := range f.entries {
			set(0, e)
		}
		for i, ahead := range lookAheads {
			for _, q := range f.queries(ahead) {
				r := q.Start
				fmt.Fprintln(&script, "search", 1+i, q.From-fleetStart, r.Min[0], r.Min[1], r.Max[0], r.Max[1], 0)
			}
		}
	}
	return &script, nil
}
