package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/tpr"
)

const (
	fleetStart = 1.8e9 // Unix seconds
	fleetStep  = 10    // seconds between a vehicle's reports
	fleetSeed  = 1
)

// lookAheads are the seconds from now at which the fleet is queried.
var lookAheads = []float64{0, 60, 300}

var fleetSpace = tpr.Rect{
	Min: tpr.Vec{demofleet.Region.West, demofleet.Region.South},
	Max: tpr.Vec{demofleet.Region.East, demofleet.Region.North},
}

// fleet is the simulator's national fleet as entries in degrees and seconds.
type fleet struct {
	sim     *demofleet.Fleet
	now     float64
	entries []tpr.Entry // the latest round, in the order reported
}

func newFleet(vehicles int) (*fleet, error) {
	f := &fleet{demofleet.New(demofleet.Config{Vehicles: vehicles, Seed: fleetSeed}), fleetStart, make([]tpr.Entry, vehicles)}
	return f, f.read()
}

func (f *fleet) advance() error {
	f.sim.Advance(fleetStep * time.Second)
	f.now += fleetStep
	return f.read()
}

func (f *fleet) read() error {
	for i := range f.entries {
		name, fix := f.sim.Vehicle(i)
		id, err := strconv.ParseUint(strings.TrimPrefix(name, "truck-"), 10, 32)
		if err != nil {
			return fmt.Errorf("vehicle %q has no number: %w", name, err)
		}
		t := fix.Track()
		f.entries[i] = tpr.Entry{
			ID: uint32(id), Pos: tpr.Vec{t.Lon, t.Lat}, Vel: tpr.Vec{t.LonRate, t.LatRate}, Time: f.now, Expires: f.now + 600,
		}
	}
	return nil
}

// queries returns boxes of 2 km by 2 km around where some vehicles will be.
func (f *fleet) queries(ahead float64) []tpr.Query {
	const height = 2 / 111.195
	queries := make([]tpr.Query, min(1000, len(f.entries)))
	for i := range queries {
		centre := positionAt(f.entries[i], f.now+ahead)
		queries[i] = tpr.Timeslice(rectangle(centre, height/math.Cos(centre[1]*math.Pi/180), height), f.now+ahead)
	}
	return queries
}
