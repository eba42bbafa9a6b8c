package main

import (
	"bytes"
	"math/rand/v2"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
)

const (
	batchSize        = 1000
	writeConnections = 32
	queryConnections = 8
	radius           = 1000 // metres
	nearestK         = 10

	// placeholder is the time in a prepared request. The real one is written over it just before it is sent.
	placeholder = 1_999_999_999_999
)

// workload is the national fleet, and what one system has been told of it.
type workload struct {
	fleet *demofleet.Fleet
	// told has the last fix sent, by vehicle number.
	told []geo.Fix
	// realistic vehicles have UUIDs and four attrs.
	realistic bool
	round     int
}

type report struct {
	id  string
	fix geo.Fix
	// round, unless it is 0, says which attrs the report has.
	round int
}

// format turns reports into a request's body.
type format struct {
	pack func([]report) []byte
	// time spells a time as pack does. It is nil for a system that takes none.
	time func(unixMillis int64) []byte
}

// request is a batch of reports, ready to send.
type request struct {
	reports []report
	body    []byte
	sentAt  int64
}

func newWorkload(vehicles int) *workload {
	return &workload{fleet: demofleet.New(demofleet.Config{Vehicles: vehicles, Seed: 1}), told: make([]geo.Fix, vehicles)}
}

// prepare makes the requests of the next rounds.
func (w *workload) prepare(rounds int, f format) (requests []request) {
	for range rounds {
		w.fleet.Advance(10 * time.Second)
		w.round++
		for first := 0; first < w.fleet.Len(); first += batchSize {
			reports := make([]report, min(batchSize, w.fleet.Len()-first))
			for i := range reports {
				reports[i].id, reports[i].fix = w.fleet.Vehicle(first + i)
				reports[i].fix.Time = placeholder
				if w.realistic {
					reports[i].id, reports[i].round = uuidOf(numberOf(reports[i].id)), w.round
				}
			}
			requests = append(requests, request{reports: reports, body: f.pack(reports)})
		}
	}
	return requests
}

// stamp gives a request the present time.
func (r *request) stamp(f format) {
	r.sentAt = time.Now().UnixMilli()
	if f.time == nil {
		return
	}
	old, now := f.time(placeholder), f.time(r.sentAt)
	for rest := r.body; ; {
		i := bytes.Index(rest, old)
		if i < 0 {
			return
		}
		rest = rest[i+copy(rest[i:], now):]
	}
}

// note records the requests that were sent, and returns the number of their reports.
func (w *workload) note(requests []request) (reports int) {
	for _, r := range requests {
		if r.sentAt == 0 {
			continue
		}
		reports += len(r.reports)
		for _, report := range r.reports {
			report.fix.Time = r.sentAt
			w.told[numberOf(report.id)] = report.fix
		}
	}
	return reports
}

// numberOf reads the number in an id. One that is not the fleet's fails the check of its answer.
func numberOf[T string | []byte](id T) (number int32) {
	first := len("truck-")
	if len(id) == uuidLength {
		first = uuidLength - uuidDigits
	}
	for i := first; i < len(id); i++ {
		number = 10*number + int32(id[i]-'0')
	}
	return number
}

// centre is where a random vehicle is.
func (w *workload) centre() geo.Point { return w.told[rand.IntN(len(w.told))].Point }
