package salvage

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

// Report says what a backup holds, and what it may lack. Its JSON is what `reckon salvage --json` prints.
type Report struct {
	Fleets   int `json:"fleets"`
	Fences   int `json:"fences"`
	Vehicles int `json:"vehicles"`
	// Complete says that the catalog and every shard are Whole, and that nothing else shows a loss.
	Complete bool `json:"complete"`
	// SettingsFrom names the group that had the newest list of fleets.
	SettingsFrom string `json:"settings_from,omitempty"`

	Groups []GroupReport `json:"groups"`
	// Losses has the fleets that are known to lack something.
	Losses []FleetLoss `json:"losses"`
	Damage []string    `json:"damage"`
}

// State says how much of a group survives.
type State string

// The states of a group.
const (
	Whole    State = "whole"    // enough replicas to have all that was acknowledged
	Minority State = "minority" // too few replicas to know that, though they may
	Gap      State = "gap"      // part of its history is unreadable
	Lost     State = "lost"
	Unmapped State = "unmapped" // a shard outside the newest map: merged away, or not yet in use
)

// GroupReport describes what was found of one Raft group.
type GroupReport struct {
	Name  string    `json:"name"`
	Kind  wire.Kind `json:"-"`
	State State     `json:"state"`
	// Found counts the undamaged folders among its Replicas, which is 0 if it is not known.
	Found    int `json:"found"`
	Replicas int `json:"replicas"`
	// From lists the folders that were used.
	From []string `json:"from"`
	// LastIndex is the last log entry before any gap, and AfterGap counts those found beyond it.
	LastIndex uint64 `json:"last_index"`
	AfterGap  int    `json:"after_gap"`
	// LastWrite and Regions are a shard's. A region is west, south, east, north.
	LastWrite time.Time    `json:"last_write,omitzero"`
	Regions   [][4]float64 `json:"regions,omitempty"`
}

// FleetLoss counts what one fleet is known to lack.
type FleetLoss struct {
	Fleet string `json:"fleet"`
	// Missing vehicles are in a directory, but in no shard that survives. Some may have been deleted.
	Missing int `json:"missing"`
	// Outdated vehicles are saved as they were before they moved to a shard whose copy is lost.
	Outdated int `json:"outdated"`
	// FromReports vehicles have a fix from after a gap in a log, and perhaps not all their attrs.
	FromReports int `json:"from_reports"`
	// FencesOutdated says that the last changes to its fences are lost.
	FencesOutdated bool `json:"fences_outdated"`
}

func newReport(inventory model.Inventory, folders []*folder, groups []*group, found *findings) *Report {
	r := &Report{
		Fleets: inventory.Fleets, Fences: inventory.Fences, Vehicles: inventory.Vehicles,
		Losses: lossesOf(found), Damage: []string{},
	}
	if found.fleetsFrom != 0 {
		r.SettingsFrom = found.fleetsFrom.Name()
	}
	for _, f := range folders {
		for _, damage := range f.store.Damage {
			r.Damage = append(r.Damage, fmt.Sprintf("%s: %s", f.path, damage))
		}
	}
	shardMap := shard.NewMap(found.shardMap)
	for _, id := range wire.GroupIDs(slices.Concat(shardMap.Shards(), []uint64{wire.CatalogGroup}, found.directories)) {
		if !slices.ContainsFunc(groups, func(g *group) bool { return g.id == id }) {
			groups = append(groups, &group{id: id})
		}
	}
	slices.SortFunc(groups, func(x, y *group) int { return cmp.Compare(x.id, y.id) })
	r.Complete = len(r.Losses) == 0
	for _, g := range groups {
		described := describe(g, shardMap)
		r.Groups = append(r.Groups, described)
		if described.Kind != wire.KindDirectory && described.State != Whole && described.State != Unmapped {
			r.Complete = false
		}
		for _, problem := range g.problems {
			r.Damage = append(r.Damage, fmt.Sprintf("%s: %s", g.id.Name(), problem))
		}
	}
	return r
}

func describe(g *group, shardMap *shard.Map) GroupReport {
	d := GroupReport{
		Name: g.id.Name(), Kind: g.id.Kind(), Found: g.votersFound(), Replicas: len(g.voters),
		From: append([]string{}, g.used...), LastIndex: g.reached.index, AfterGap: len(g.afterGap),
	}
	if d.Kind == wire.KindShard {
		for _, box := range shardMap.Ground(uint64(g.id)) {
			d.Regions = append(d.Regions, [4]float64{box.West, box.South, box.East, box.North})
		}
		if g.clock > 0 {
			d.LastWrite = time.UnixMilli(int64(g.clock)).UTC()
		}
	}
	// A commit is on a majority, so it can be absent only if a majority of the voters is.
	absent := d.Replicas - d.Found
	switch {
	case d.Kind == wire.KindShard && len(d.Regions) == 0:
		d.State = Unmapped
	case d.AfterGap > 0 || g.stopped:
		d.State = Gap
	case d.Replicas > 0 && absent <= d.Replicas/2:
		d.State = Whole
	case g.hasState:
		d.State = Minority
	default:
		d.State = Lost
	}
	return d
}

func lossesOf(found *findings) []FleetLoss {
	losses := []FleetLoss{}
	for _, fleet := range found.fleets {
		data := found.fleet(wire.FleetID(fleet.Id))
		loss := FleetLoss{FencesOutdated: data.fencesPartial || data.fencesRevision < fleet.FencesRevision}
		for _, v := range data.vehicles.All() {
			switch {
			case !v.inShard || v.movedOn && !v.hasFix:
				loss.Missing++
			case v.movedOn && v.isSaved():
				loss.Outdated++
			case v.fromReports && v.isSaved():
				loss.FromReports++
			}
		}
		if loss != (FleetLoss{}) {
			loss.Fleet = fleet.Name
			losses = append(losses, loss)
		}
	}
	slices.SortFunc(losses, func(x, y FleetLoss) int { return cmp.Compare(x.Fleet, y.Fleet) })
	return losses
}
