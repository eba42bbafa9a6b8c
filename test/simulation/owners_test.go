package simulation

import (
	"slices"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// owners checks after every log entry that each vehicle which its directory knows has exactly one owner, a shard or
// a batch that is on its way, and that no other has any.
type owners struct {
	*world
	fleet   uint64
	ids     []string
	shards  map[wire.GroupID][]bool // by vehicle
	known   []bool
	batches []batch
	// released is the last batch seen between two groups.
	released map[[2]wire.GroupID]uint64
}

type batch struct {
	from, to wire.GroupID
	seq      uint64
	ids      []string
}

func (w *world) watchOwners(ids []string) {
	w.owners = &owners{
		world: w, fleet: w.latest.Fleet(fleetName).Id, ids: ids,
		shards: map[wire.GroupID][]bool{}, known: make([]bool, len(ids)), released: map[[2]wire.GroupID]uint64{},
	}
}

func (o *owners) audit(changed *group, reply *wire.Reply) {
	if o == nil {
		return
	}
	for _, handoff := range reply.Handoffs {
		o.noteReleases(changed, wire.GroupID(handoff.Target))
	}
	o.batches = slices.DeleteFunc(o.batches, func(b batch) bool {
		adoption := &wire.Read_AwaitAdoption{AwaitAdoption: &wire.Adoption{From: uint64(b.from), Seq: b.seq}}
		return b.to == changed.id && changed.peek(&wire.Read{Kind: adoption}).Refusal == nil
	})
	switch changed.id.Kind() {
	case wire.KindShard:
		o.noteShard(changed)
	case wire.KindDirectory:
		o.noteDirectory(changed)
	}
	for i, id := range o.ids {
		if shards, batches := o.holders(i); len(shards)+batches > 1 || (len(shards)+batches == 1) != o.known[i] {
			o.fail("%s is owned by shards %v and %d batches (in its directory: %v)", id, shards, batches, o.known[i])
		}
	}
}

func (o *owners) holders(vehicle int) (shards []wire.GroupID, batches int) {
	for _, shard := range o.latest.Shards() {
		if owned := o.shards[shard]; owned != nil && owned[vehicle] {
			shards = append(shards, shard)
		}
	}
	target := wire.GroupID(o.latest.PendingMap.GetMove().GetTo())
	if !slices.Contains(shards, target) && o.shards[target] != nil && o.shards[target][vehicle] {
		shards = append(shards, target)
	}
	for _, b := range o.batches {
		if slices.Contains(b.ids, o.ids[vehicle]) {
			batches++
		}
	}
	return shards, batches
}

func (o *owners) noteReleases(from *group, to wire.GroupID) {
	pair, everyone := [2]wire.GroupID{from.id, to}, &wire.Config{Directories: []uint64{0}}
	outbox := &wire.Read_Outbox{Outbox: &wire.Outbox{Target: uint64(to), After: o.released[pair]}}
	for _, released := range from.peek(&wire.Read{Kind: outbox}).Batches {
		o.released[pair] = released.Seq
		if released.Fleet != o.fleet {
			continue
		}
		b := batch{from: from.id, to: to, seq: released.Seq}
		for s := wire.Scan(raftfsm.Relocations(everyone, uint64(to), []*wire.Batch{released})[0][0].Vehicles); s.More(); {
			b.ids = append(b.ids, string(s.Bytes()))
			_, _ = s.Uvarint(), s.Uvarint()
		}
		o.batches = append(o.batches, b)
		switch {
		case to.Kind() == wire.KindDirectory:
			o.count("purges")
		case from.id.Kind() == wire.KindShard:
			o.count("handoffs")
		}
	}
}

func (o *owners) noteShard(g *group) {
	get, owned := &wire.Get{Fleet: o.fleet, Now: 1 << 62}, make([]bool, len(o.ids))
	read := &wire.Read{Kind: &wire.Read_Get{Get: get}}
	for i, id := range o.ids {
		get.Id = []byte(id)
		found := g.peek(read).Found
		owned[i] = found.GetState() != wire.Found_NOT_MINE && found.Leaving == nil
	}
	o.shards[g.id] = owned
}

func (o *owners) noteDirectory(g *group) {
	all := &wire.Vehicles{Fleet: o.fleet}
	for _, id := range o.ids {
		all.Ids = wire.AppendBytes(all.Ids, id)
	}
	for i, owner := range g.peek(&wire.Read{Kind: &wire.Read_Lookup{Lookup: all}}).Owners {
		if o.latest.Config.Directory([]byte(o.ids[i])) == g.id {
			o.known[i] = owner != 0
		}
	}
}
