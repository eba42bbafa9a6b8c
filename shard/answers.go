package shard

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Answers merges the shards' answers to one query so that each vehicle counts once.
//
// The shards are read at different moments, so a vehicle in a handoff may be in two answers, or in none. Each answer
// therefore carries its shard's counters of adopted and forgotten batches. They show which leaving copies to drop, and
// whether a vehicle was missed. The zero Answers is empty.
type Answers struct {
	from []answer
	// counted has the keys of vehicles that some shard has judged without sending a key.
	counted []uint64
}

type answer struct {
	reply *wire.Answer
	shard uint64
}

// Add records a shard's answer. A nil answer stands for a shard that failed. A shard that has left out keys must
// answer a second time, with its departures.
func (a *Answers) Add(shard uint64, reply *wire.Answer) {
	a.counted = append(a.counted, reply.GetDeparted()...)
	if a.find(shard) == nil {
		a.from = append(a.from, answer{reply, shard})
	}
}

// Unheard lists the shards that must still be asked for their counters: those that have not answered, but are the
// target of a leaving copy in another answer. The copy counts only if its target has not adopted it.
func (a *Answers) Unheard() []uint64 {
	var shards []uint64
	for _, from := range a.from {
		for _, part := range from.reply.GetParts() {
			if to := part.Leaving; to != nil && !slices.Contains(shards, to.Target) && a.find(to.Target) == nil {
				shards = append(shards, to.Target)
			}
		}
	}
	return shards
}

// HasGap reports whether vehicles may be missing, so that the query must start over. That happens if a target answered
// before it adopted a batch, and the source answered after it forgot that batch.
func (a *Answers) HasGap() bool {
	for _, from := range a.from {
		for _, counters := range from.reply.GetCounters() {
			if target := a.find(counters.Peer); target != nil && target.reply != nil &&
				target.adopted(from.shard) < counters.Forgotten {
				return true
			}
		}
	}
	return false
}

// Count is the number of distinct vehicles that match. If more than one shard has matches, the query must have asked
// for keys.
func (a *Answers) Count() int { return a.Tally(nil) }

// Radius returns the distance of the k-th vehicle that the first shard to answer owns, if it owns that many matches.
// Whatever the others answer, the k nearest are no farther.
func (a *Answers) Radius(k int) (float64, bool) {
	for _, part := range a.from[0].reply.GetParts() {
		if part.Leaving == nil {
			owned, _ := wire.AppendVehicles(model.MakeVehicles(k), part.Hits)
			defer model.Recycle(owned)
			if len(owned) >= k {
				return owned[k-1].Distance, true
			}
		}
	}
	return 0, false
}

// Tally counts the distinct vehicles in each cell of a grid, and returns their sum.
func (a *Answers) Tally(cells []uint32) (count int) {
	parts, keys := a.parts(), 0
	for _, part := range parts {
		keys += len(part.Keys)
	}
	seen := newKeySet(keys + len(a.counted))
	for _, key := range a.counted {
		seen.add(key)
	}
	for _, part := range parts {
		count += int(part.Count) - len(part.Keys)
		for i := 0; i+1 < len(part.UnkeyedCells); i += 2 {
			cells[part.UnkeyedCells[i]] += part.UnkeyedCells[i+1]
		}
		for i, key := range part.Keys {
			if !seen.add(key) {
				continue
			}
			count++
			if len(part.Cells) > 0 {
				cells[binary.LittleEndian.Uint16(part.Cells[2*i:])]++
			}
		}
	}
	return count
}

// keySet is a hash table of a fixed size, several times as fast as a map. A slot holds a key plus one.
type keySet []uint64

func newKeySet(keys int) keySet { return make(keySet, keys+keys/2+1) }

// add reports whether the key is new.
func (s keySet) add(key uint64) bool {
	i, _ := bits.Mul64(key*0x9e3779b97f4a7c15, uint64(len(s)))
	for s[i] != 0 && s[i] != key+1 {
		i++
		if i == uint64(len(s)) {
			i = 0
		}
	}
	isNew := s[i] == 0
	s[i] = key + 1
	return isNew
}

// Vehicles returns the first distinct vehicles, by distance if they have one and then by id. If a vehicle is in two
// answers, it keeps the copy that ranks first, or else the newer, and sets doubled.
func (a *Answers) Vehicles(limit int) (vehicles []model.Vehicle, doubled bool, err error) {
	vehicles, doubled, _, err = a.merge(limit)
	return vehicles, doubled, err
}

// First is Vehicles for shards that were asked for less than the limit. It ends where the first of them has cut its
// answer short, since what would follow is unknown, and returns that shard, or 0 if none has.
func (a *Answers) First(limit int) (vehicles []model.Vehicle, cutBy uint64, err error) {
	vehicles, _, shortest, err := a.merge(limit)
	for _, from := range a.from {
		if slices.Contains(from.reply.GetParts(), shortest) {
			cutBy = from.shard
		}
	}
	return vehicles, cutBy, err
}

func (a *Answers) merge(limit int) (vehicles []model.Vehicle, doubled bool, shortest *wire.Answer_Part, err error) {
	parts, room := a.parts(), 0
	for _, part := range parts {
		room += min(int(part.Count), len(part.Hits)/wire.MinHitBytes)
	}
	hits := model.MakeVehicles(room)
	end := 0 // the last hit of shortest
	for _, part := range parts {
		hits, err = wire.AppendVehicles(hits, part.Hits)
		if err != nil {
			return nil, false, nil, err
		}
		if part.More && len(part.Hits) > 0 && (shortest == nil || byRank(&hits[len(hits)-1], &hits[end]) < 0) {
			shortest, end = part, len(hits)-1
		}
	}
	if len(parts) <= 1 {
		return hits[:min(limit, len(hits))], false, shortest, nil
	}
	defer model.Recycle(hits)
	ranked := make([]*model.Vehicle, 0, len(hits))
	for i := range hits {
		if shortest == nil || byRank(&hits[i], &hits[end]) <= 0 {
			ranked = append(ranked, &hits[i])
		}
	}
	slices.SortFunc(ranked, byRank)
	seen := make(map[string]struct{}, min(limit, len(hits)))
	vehicles = model.MakeVehicles(min(limit, len(hits)))
	for _, v := range ranked {
		if _, twice := seen[v.ID]; twice {
			doubled = true
		} else if len(vehicles) < limit {
			seen[v.ID] = struct{}{}
			vehicles = append(vehicles, *v)
		}
	}
	return vehicles, doubled, shortest, nil
}

func byRank(x, y *model.Vehicle) int {
	if x.Distance != y.Distance {
		return cmp.Compare(x.Distance, y.Distance)
	}
	return cmp.Or(strings.Compare(x.ID, y.ID), cmp.Compare(y.Fix.Time, x.Fix.Time))
}

// parts lists the matches that count. It leaves out the leaving copies that their target had adopted when it answered.
func (a *Answers) parts() []*wire.Answer_Part {
	var parts []*wire.Answer_Part
	for _, from := range a.from {
		for _, part := range from.reply.GetParts() {
			if to := part.Leaving; to == nil || a.find(to.Target).adopted(from.shard) < to.Seq {
				parts = append(parts, part)
			}
		}
	}
	return parts
}

func (a *Answers) find(shard uint64) *answer {
	for i := range a.from {
		if a.from[i].shard == shard {
			return &a.from[i]
		}
	}
	return nil
}

func (a *answer) adopted(from uint64) uint64 {
	if a == nil {
		return 0
	}
	for _, counters := range a.reply.GetCounters() {
		if counters.Peer == from {
			return counters.Adopted
		}
	}
	return 0
}
