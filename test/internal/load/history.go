package load

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const (
	racedFleet = "raced"
	racers     = 5
	racePause  = 80 * time.Millisecond
	// The clients race for this many vehicles, and move on to fresh ones after so many operations. That keeps each
	// vehicle's history short enough to check, however long the run.
	racedAtOnce, operationsPerSet = 2, 4000
)

// operation is a write or a strong read of one vehicle.
type operation struct {
	vehicle int
	isWrite bool
	// fix is the number of the fix that was written or read. 0 is none.
	fix int64
	// accepted says that a write was answered as accepted, and unknown that it was not answered.
	accepted, unknown bool
}

// newestWins is the sequential model: a vehicle is the highest fix written so far. A write may be answered as stale
// because of its own earlier attempt, so only an accepted write is checked.
var newestWins = porcupine.Model{
	Init: func() any { return int64(0) },
	Step: func(state, input, _ any) (bool, any) {
		newest, op := state.(int64), input.(operation)
		if op.isWrite {
			return !op.accepted || op.fix > newest, max(newest, op.fix)
		}
		return op.fix == newest, newest
	},
}

type history struct {
	// clock orders calls and returns, and numbers the fixes.
	clock atomic.Int64

	mu         sync.Mutex
	operations []porcupine.Operation
	answered   int
}

func (h *history) add(client int, op operation, called int64) {
	returned := h.clock.Add(1)
	h.mu.Lock()
	defer h.mu.Unlock()
	if op.unknown {
		returned = math.MaxInt64 // it may take effect at any later time
	} else {
		h.answered++
	}
	h.operations = append(h.operations, porcupine.Operation{ClientId: client, Input: op, Call: called, Return: returned})
}

func (h *history) completed() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.answered
}

func (h *history) check() error {
	read := map[int64]bool{}
	for _, timed := range h.operations {
		if op := timed.Input.(operation); !op.isWrite {
			read[op.fix] = true
		}
	}
	byVehicle := map[int][]porcupine.Operation{}
	for _, timed := range h.operations {
		// An unanswered write that nobody read may as well come last, and would only multiply the orders to try.
		if op := timed.Input.(operation); !op.unknown || read[op.fix] {
			byVehicle[op.vehicle] = append(byVehicle[op.vehicle], timed)
		}
	}
	for vehicle, operations := range byVehicle {
		if !porcupine.CheckOperations(newestWins, operations) {
			return fmt.Errorf("the history of vehicle %d is not linearizable: %+v", vehicle, operations)
		}
	}
	return nil
}

// race does one operation. Every write moves its vehicle, mostly to another shard.
func (l *Load) race(client int) (err error) {
	set := l.history.completed() / operationsPerSet
	op := operation{vehicle: set*racedAtOnce + rand.IntN(racedAtOnce)}
	id, called := strconv.Itoa(op.vehicle), l.history.clock.Add(1)
	switch rand.IntN(4) {
	case 0:
		op.fix, err = l.get(id)
	case 1:
		op.fix, err = l.find(id)
	default:
		r := report{ID: id, Time: l.epoch + called}
		r.Lat, r.Lon = place(op.vehicle, called)
		var got outcome
		err = l.anyRouter().Call(l.life, http.MethodPost, path(racedFleet)+"/reports", r, &got)
		op.isWrite, op.fix, op.accepted, op.unknown = true, called, got.Accepted > 0, err != nil
	}
	if err == nil || op.isWrite {
		l.history.add(client, op, called)
	}
	return err
}

func (l *Load) get(id string) (fix int64, err error) {
	var got vehicle
	err = l.anyRouter().Call(l.life, http.MethodGet, path(racedFleet)+"/vehicles/"+id+"?consistency=strong", nil, &got)
	if refusal, ok := errors.AsType[*rig.Refusal](err); ok && refusal.Status == http.StatusNotFound {
		return 0, nil
	}
	return got.Fix.Time.UnixMilli() - l.epoch, err
}

// find reads a vehicle by way of a query to all shards.
func (l *Load) find(id string) (fix int64, err error) {
	var got struct{ Vehicles []vehicle }
	query := rig.Object{"area": region, "consistency": "strong"}
	err = l.anyRouter().Call(l.life, http.MethodPost, path(racedFleet)+"/within", query, &got)
	switch copies := slices.DeleteFunc(got.Vehicles, func(v vehicle) bool { return v.ID != id }); len(copies) {
	case 0:
		return 0, err
	case 1:
		return copies[0].Fix.Time.UnixMilli() - l.epoch, err
	default:
		return 0, fmt.Errorf("vehicle %s is in an answer %d times", id, len(copies))
	}
}
