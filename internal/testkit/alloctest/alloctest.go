// Package alloctest counts a function's allocations in tests that share their process with other goroutines.
package alloctest

import "testing"

const tries = 5

// PerRun is [testing.AllocsPerRun] without the noise. That counts the whole process, and a server left running or
// still stopping can only add to the count, so the lowest of a few tries is the function's own.
func PerRun(runs int, f func()) float64 {
	fewest := testing.AllocsPerRun(runs, f)
	for try := 1; try < tries && fewest > 0; try++ {
		fewest = min(fewest, testing.AllocsPerRun(runs, f))
	}
	return fewest
}
