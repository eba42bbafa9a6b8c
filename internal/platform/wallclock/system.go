//go:build !skewclock

package wallclock

import "time"

// Now returns the wall clock's time, without a monotonic reading.
func Now() time.Time { return time.Now().Round(0) }
