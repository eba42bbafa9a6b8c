//go:build !linux && !darwin && !freebsd

package main

import "time"

var started = time.Now()

// threadTime falls back on the wall clock, so measure on an idle machine.
func threadTime() time.Duration { return time.Since(started) }
