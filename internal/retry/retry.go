// Package retry says which failures are worth another attempt, and how long to wait before it. It reads no clock and
// imports no other package of Reckon, so the Go client and code under a simulated clock can use it too.
package retry

import "time"

// Transient reports whether a request that failed with an error code may succeed if it is sent again unchanged. It
// takes the codes of both the server (model.Code) and the Go client (client.Code), which are spelled alike.
func Transient[Code ~string](code Code) bool {
	return code == "overloaded" || code == "unavailable" || code == "unreachable"
}

// Backoff is a schedule of pauses that double from First up to Max.
type Backoff struct{ First, Max time.Duration }

// Pause returns the length of the nth pause, counting from 0.
func (b Backoff) Pause(n int) time.Duration {
	if b.First > b.Max>>n { // First<<n could overflow
		return b.Max
	}
	return b.First << n
}
