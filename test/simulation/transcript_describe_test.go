package simulation

import (
	"fmt"
	"strings"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// These functions word the output of a transcript.

func describeCommand(command *wire.Command, reply *wire.Reply) string {
	text := kindOf(command)
	switch kind := command.Kind.(type) {
	case *wire.Command_Write:
		if len(reply.Written.Missed) > 0 {
			text += ", but it does not own the vehicle"
		}
	case *wire.Command_Edit:
		text += ", to " + describeMaps(kind.Edit)
	case *wire.Command_Install:
		text += fmt.Sprintf(" map %d", kind.Install.Map.Version)
	case *wire.Command_Adopt:
		for _, batch := range kind.Adopt.Batches {
			text += fmt.Sprintf(" batch %d", batch.Seq)
		}
		text += " from " + wire.GroupName(kind.Adopt.From)
	case *wire.Command_Relocate:
		text += " to " + wire.GroupName(kind.Relocate.Owner)
	case *wire.Command_Forget:
		text += " " + describeBatch(&wire.Handoff{Target: kind.Forget.Target, Seq: kind.Forget.Through})
	}
	for _, batch := range reply.Handoffs {
		text += ", and release " + describeBatch(batch)
	}
	return text
}

func describeBatch(batch *wire.Handoff) string {
	return fmt.Sprintf("batch %d to %s", batch.Seq, wire.GroupName(batch.Target))
}

func describeMaps(catalog *wire.Catalog) string {
	text := describeMap(catalog.Config.Map)
	if catalog.PendingMap != nil {
		text += "; pending " + describeMap(catalog.PendingMap)
	}
	return text
}

func describeMap(m *wire.Map) string {
	text := fmt.Sprintf("map %d [%s]", m.Version, describeCell(m.Root))
	if m.Move != nil {
		text += fmt.Sprintf(", moving from %d to %d", m.Move.From, m.Move.To)
	}
	return text
}

// describeCell lists shards from west to east. The vehicles are all on one parallel, so every cut is a meridian.
func describeCell(cell *wire.Cell) string {
	if cell.Cut == nil {
		return fmt.Sprint(cell.Shard)
	}
	return fmt.Sprintf("%s |%v°| %s", describeCell(cell.Low), cell.Cut.At, describeCell(cell.High))
}

func describeVehicles(vehicles []model.Vehicle) string {
	if len(vehicles) == 0 {
		return "nothing"
	}
	var words []string
	for _, v := range vehicles {
		words = append(words, fmt.Sprintf("%s=%v", v.ID, v.Lon))
	}
	return strings.Join(words, " ")
}

func unpackHits(w *world, hits []byte) []model.Vehicle {
	vehicles, err := wire.AppendVehicles(nil, hits)
	w.must(err)
	return vehicles
}

func describeAnswer(w *world, reply *wire.Reply) string {
	if reply.Refusal != nil {
		return "refuses, " + reply.Refusal.Message
	}
	var parts []string
	for _, part := range reply.Answer.Parts {
		text := describeVehicles(unpackHits(w, part.Hits))
		if part.Leaving != nil {
			text += " leaving in " + describeBatch(part.Leaving)
		}
		parts = append(parts, text)
	}
	if len(parts) == 0 {
		parts = append(parts, "nothing")
	}
	for _, counters := range reply.Answer.Counters {
		if counters.Adopted > 0 {
			parts = append(parts, fmt.Sprintf("adopted %d from shard %d", counters.Adopted, counters.Peer))
		}
		if counters.Forgotten > 0 {
			parts = append(parts, fmt.Sprintf("forgot %d to shard %d", counters.Forgotten, counters.Peer))
		}
	}
	return strings.Join(parts, "; ")
}

// describeCluster reads the groups' state directly, without a router.
func describeCluster(w *world, ids []string) []string {
	fleet := w.latest.Fleet(fleetName).Id
	lines := []string{"the catalog: " + describeMaps(w.latest.Catalog)}
	for _, group := range w.latest.Groups {
		switch g := w.group(wire.GroupID(group.Id)); g.id.Kind() {
		case wire.KindDirectory:
			lines = append(lines, g.id.Name()+": "+describeDirectory(g, fleet, ids))
		case wire.KindShard:
			lines = append(lines, g.id.Name()+": "+describeShard(g, fleet, ids))
		}
	}
	return lines
}

func describeDirectory(g *group, fleet uint64, ids []string) string {
	var words []string
	for _, id := range ids {
		lookup := &wire.Read_Lookup{Lookup: &wire.Vehicles{Fleet: fleet, Ids: wire.AppendBytes(nil, id)}}
		words = append(words, fmt.Sprintf("%s in %d", id, g.peek(&wire.Read{Kind: lookup}).Owners[0]))
	}
	return strings.Join(words, ", ")
}

func describeShard(g *group, fleet uint64, ids []string) string {
	version := g.status().MapVersion
	if version == 0 {
		return "has no map yet"
	}
	var owned, copies []model.Vehicle
	now := g.now().UnixMilli()
	for _, id := range ids {
		get := &wire.Read_Get{Get: &wire.Get{Fleet: fleet, Id: []byte(id), Now: now, At: now}}
		found := g.peek(&wire.Read{Kind: get}).Found
		if found.Leaving == nil {
			owned = append(owned, unpackHits(g.world, found.Hit)...)
		} else {
			copies = append(copies, unpackHits(g.world, found.Hit)...)
		}
	}
	text := fmt.Sprintf("has map %d; owns %s", version, describeVehicles(owned))
	if len(copies) > 0 {
		text += "; keeps a leaving copy of " + describeVehicles(copies)
	}
	return text
}
