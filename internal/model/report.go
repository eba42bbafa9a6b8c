package model

import (
	"fmt"
	"maps"
	"math"
	"time"
	"unicode/utf8"
)

// Report is one position of one vehicle, as it arrived. ID and Attrs may point into the sender's buffer.
type Report struct {
	Origin
	ID       []byte
	Lat, Lon float64
	Time     int64 // Unix nanoseconds
	Speed    float64
	Heading  float64
	TTL      time.Duration // 0 means the fleet's
	Attrs    []byte        // a patch made by AttrsBuilder

	HasTime, HasSpeed, HasHeading bool

	// Stamped says that Time is when the report arrived. It is set, with Time, by whoever knows that best:
	// the stream's consumer, or else the router.
	Stamped bool
}

// Origin locates a record in what was sent.
type Origin struct {
	// Request numbers the messages that share one Batch, in the order they must apply.
	Request int32
	// Record counts from 1 within a request.
	Record int32
}

// Cause is the kind of a rejection, for counting.
type Cause string

// The causes of rejection.
const (
	Malformed   Cause = "malformed"
	BadID       Cause = "bad_id"
	BadPosition Cause = "bad_position"
	NullIsland  Cause = "zero_position"
	BadSpeed    Cause = "bad_speed"
	BadHeading  Cause = "bad_heading"
	BadTime     Cause = "bad_time"
	BadTTL      Cause = "bad_ttl"
	BadAttrs    Cause = "bad_attrs"
	TooFast     Cause = "too_fast"
	TooNew      Cause = "too_new"
	TooOld      Cause = "too_old"
	Jump        Cause = "jump"
	TooFenced   Cause = "too_many_fences"
)

// Rejection is a record that was refused, and why.
type Rejection struct {
	Origin
	ID     string
	Cause  Cause
	Reason string
}

// CauseCounts counts rejections by their cause.
type CauseCounts map[Cause]int

// Total is the sum of the counts.
func (c CauseCounts) Total() (total int) {
	for _, n := range c {
		total += n
	}
	return total
}

// Plus returns the sums of two counts, and changes neither.
func (c CauseCounts) Plus(other CauseCounts) CauseCounts {
	if len(other) == 0 {
		return c
	}
	sums := maps.Clone(other)
	for cause, n := range c {
		sums[cause] += n
	}
	return sums
}

// Reject makes the rejection of r.
func (r *Report) Reject(cause Cause, reason string) Rejection {
	return Rejection{Origin: r.Origin, ID: string(r.ID[:min(len(r.ID), MaxIDBytes)]), Cause: cause, Reason: reason}
}

// Check finds what would be wrong with the report in any fleet. The cause is empty if nothing is.
func (r *Report) Check() (cause Cause, reason string) {
	switch {
	case len(r.ID) == 0:
		return BadID, "id is missing"
	case len(r.ID) > MaxIDBytes:
		return BadID, fmt.Sprintf("id is %d bytes long; the limit is %d", len(r.ID), MaxIDBytes)
	case !utf8.Valid(r.ID):
		return BadID, "id is not valid UTF-8"
	case !(math.Abs(r.Lat) <= 90):
		return BadPosition, fmt.Sprintf("lat %v is not between -90 and 90", r.Lat)
	case !(math.Abs(r.Lon) <= 180):
		return BadPosition, fmt.Sprintf("lon %v is not between -180 and 180", r.Lon)
	case r.Lat == 0 && r.Lon == 0:
		return NullIsland, "lat and lon are exactly 0,0, which devices send when they have no fix"
	case r.HasSpeed && !(r.Speed >= 0 && r.Speed <= math.MaxFloat64):
		return BadSpeed, fmt.Sprintf("speed %v is negative or not finite", r.Speed)
	case r.HasSpeed && r.Speed > MaxSpeed:
		return TooFast, fmt.Sprintf("speed %v m/s is above max_speed", r.Speed)
	case r.HasHeading && !(math.Abs(r.Heading) <= math.MaxFloat64):
		return BadHeading, fmt.Sprintf("heading %v is not finite", r.Heading)
	case r.TTL < 0 || r.TTL > MaxTTL:
		return BadTTL, fmt.Sprintf("ttl %v is not between 0 and the limit of %v", r.TTL, MaxTTL)
	}
	if err := checkPatch(r.Attrs); err != nil {
		return BadAttrs, err.Error()
	}
	return "", ""
}

// Batch is what a decoder made of one or more requests.
type Batch struct {
	Reports []Report
	// Rejected holds the records that could not be read.
	Rejected []Rejection
	// Unlisted counts the rejections that Rejected leaves out: those of a message beyond its first 10,000.
	Unlisted CauseCounts
	// Skipped counts the messages that held no position.
	Skipped int

	arena []byte
}

// maxArenaBytes is where the blocks of a batch's memory stop doubling.
const maxArenaBytes = 4 << 20

// Keep copies b into memory that lasts until Reset, for an id or attrs that are not in the sender's buffer.
func (b *Batch) Keep(text []byte) []byte {
	if len(text) > cap(b.arena)-len(b.arena) {
		b.arena = make([]byte, 0, max(4<<10, min(2*cap(b.arena), maxArenaBytes), len(text)))
	}
	start := len(b.arena)
	b.arena = append(b.arena, text...)
	return b.arena[start:len(b.arena):len(b.arena)]
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	clear(b.Reports)
	*b = Batch{Reports: b.Reports[:0], arena: b.arena[:0]}
}

// Outcome says what became of a batch.
type Outcome struct {
	Accepted, Stale, Skipped int
	// Rejected is in the order of the records, and includes those that could not be read.
	Rejected []Rejection
	// Unlisted counts further rejections: the batch's Unlisted.
	Unlisted CauseCounts
	// PredictionErrors is how far the accepted fixes lay from where they were predicted.
	PredictionErrors PredictionErrors
}

// PartialWrite is the error of a write that went on for the vehicles that it could.
type PartialWrite struct {
	Err error
	// Outcome is that of all the other records.
	Outcome Outcome
	// Unwritten holds, ascending, the indexes of the batch's reports that may not have been applied. If one is there,
	// so are all of its vehicle's that apply after it.
	Unwritten []int32
}

func (p *PartialWrite) Error() string { return p.Err.Error() }
func (p *PartialWrite) Unwrap() error { return p.Err }

// PredictionErrorBounds are the upper ends, in metres, of all but the last of the buckets of PredictionErrors.
var PredictionErrorBounds = [...]float64{5, 10, 25, 50, 100, 250, 500, 1000, 2500, 10_000}

// PredictionErrors is a histogram of the distance between a new fix and where the one before, if it still held, had put
// the vehicle.
type PredictionErrors struct {
	Buckets [len(PredictionErrorBounds) + 1]uint64
	Sum     float64
}

// Observe counts one distance.
func (s *PredictionErrors) Observe(metres float64) {
	bucket := 0
	for bucket < len(PredictionErrorBounds) && metres > PredictionErrorBounds[bucket] {
		bucket++
	}
	s.Buckets[bucket]++
	s.Sum += metres
}
