package demofleet

import (
	"slices"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Chunk is the reports of some vehicles in one round. It, and what it fills in, is valid until the fleet advances.
type Chunk struct {
	fleet    *Fleet
	vehicles []vehicle
	at       time.Time
}

// Chunk returns up to n of this round's reports, starting with the ith, all stamped with one time.
func (f *Fleet) Chunk(i, n int, at time.Time) Chunk {
	return Chunk{fleet: f, vehicles: f.vehicles[i:min(i+n, len(f.vehicles))], at: at}
}

// Len is the number of reports.
func (c Chunk) Len() int { return len(c.vehicles) }

// Fill replaces what the batch holds with the reports. It allocates only to grow the batch.
func (c Chunk) Fill(batch *model.Batch) {
	batch.Reset()
	f, at := c.fleet, c.at.UnixNano()
	for i := range c.vehicles {
		v := &c.vehicles[i]
		start := int(v.number) * f.idLen
		report := model.Report{
			Origin: model.Origin{Record: int32(i + 1)},
			ID:     f.idBytes[start : start+f.idLen : start+f.idLen],
			Lat:    v.position.Lat, Lon: v.position.Lon, Time: at, Speed: v.speed, Heading: v.heading,
			HasTime: true, HasSpeed: true, HasHeading: true,
		}
		if f.attrs != nil {
			report.Attrs = f.attrs[v.attrs].patch
		}
		batch.Reports = append(batch.Reports, report)
	}
}

// Append adds the reports to dst, in the client's form. It allocates only to grow dst.
func (c Chunk) Append(dst []client.Report) []client.Report {
	for i := range c.vehicles {
		v := &c.vehicles[i]
		report := client.Report{
			ID: c.fleet.id(v), Lat: v.position.Lat, Lon: v.position.Lon, Time: c.at, Speed: &v.speed, Heading: &v.heading,
		}
		if c.fleet.attrs != nil {
			report.Attrs = c.fleet.attrs[v.attrs].values
		}
		dst = append(dst, report)
	}
	return dst
}

// attrSet is one combination of attrs in both forms, shared by all vehicles that have it.
type attrSet struct {
	patch  []byte
	values map[string]any
}

var (
	kinds    = [...]string{"van", "truck", "car"}
	statuses = [...]string{"free", "busy"}
)

const (
	fuelLevels = 101
	attrSets   = len(kinds) * len(statuses) * fuelLevels
)

func allAttrSets() []attrSet {
	sets := make([]attrSet, 0, attrSets)
	var builder model.AttrsBuilder
	for _, kind := range kinds {
		for _, status := range statuses {
			for fuel := range fuelLevels {
				builder.Add([]byte("kind"), model.String, []byte(kind))
				builder.Add([]byte("status"), model.String, []byte(status))
				builder.Add([]byte("fuel"), model.Number, []byte(strconv.Itoa(fuel)))
				values := map[string]any{"kind": kind, "status": status, "fuel": fuel}
				sets = append(sets, attrSet{patch: slices.Clone(builder.Finish()), values: values})
			}
		}
	}
	return sets
}
