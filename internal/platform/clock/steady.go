package clock

import "time"

var processStart = time.Now()

// SteadyNanos is the monotonic clock as a number, for a deadline in an atomic. It equals Unix nanoseconds until the
// wall clock jumps.
func SteadyNanos() int64 { return processStart.UnixNano() + int64(time.Since(processStart)) }
