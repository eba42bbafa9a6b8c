package main

import (
	"context"
	"runtime"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/algo/idtable"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/tpr"
)

// indexAlone updates one tree of the whole fleet in this process, finding each entry by its id as a shard does.
func (b *bench) indexAlone(context.Context) error {
	tree, err := tpr.New(tpr.Options{})
	if err != nil {
		return err
	}
	index := &namedIndex{tree: tree}
	fleet, updates := demofleet.New(demofleet.Config{Vehicles: b.vehicles, Seed: 1}), make([]update, b.vehicles)
	var elapsed time.Duration
	var allocations uint64
	for round := range 1 + b.warmUp + b.rounds {
		fleet.Advance(10 * time.Second)
		for i := range updates {
			id, fix := fleet.Vehicle(i)
			track, now := fix.Track(), 10*(float64(round)+float64(i)/float64(len(updates)))
			updates[i] = update{append(updates[i].id[:0], id...), tpr.Entry{
				Pos: tpr.Vec{track.Lon, track.Lat}, Vel: tpr.Vec{track.LonRate, track.LatRate}, Time: now, Expires: now + 600,
			}}
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		began := time.Now()
		for some := range slices.Chunk(updates, idtable.Lookahead) {
			if err := index.apply(some); err != nil {
				return err
			}
		}
		if round > b.warmUp {
			elapsed += time.Since(began)
			runtime.ReadMemStats(&after)
			allocations += after.Mallocs - before.Mallocs
		}
	}
	total := float64(b.rounds * b.vehicles)
	b.results.add("index", updateMeasure, 1e6*elapsed.Seconds()/total)
	b.results.add("index", allocationsMeasure, 1e6*float64(allocations)/total)
	return nil
}

type update struct {
	id    []byte
	entry tpr.Entry
}

type namedIndex struct {
	ids  idtable.Table[struct{}]
	tree *tpr.Tree
}

func (x *namedIndex) apply(updates []update) error {
	var ids [idtable.Lookahead][]byte
	var rows [idtable.Lookahead]uint32
	for i := range updates {
		ids[i] = updates[i].id
	}
	x.tree.Prefetch(x.ids.Prefetch(rows[:0], ids[:len(updates)]))
	for _, u := range updates {
		var known bool
		u.entry.ID, known = x.ids.Find(u.id)
		if !known {
			u.entry.ID = x.ids.Add(u.id)
		}
		if err := x.tree.Set(u.entry.Time, u.entry); err != nil {
			return err
		}
	}
	return nil
}
