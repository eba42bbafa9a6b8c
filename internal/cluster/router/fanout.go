package router

import (
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fanOut sorts items by the group that they go to, reusing its memory.
type fanOut struct {
	shares  []groupShare
	byGroup map[wire.GroupID]int
}

type groupShare struct {
	group  wire.GroupID
	items  []int32
	packed []byte
}

func (p *fanOut) reset() *fanOut {
	p.shares = p.shares[:0]
	if p.byGroup == nil {
		p.byGroup = map[wire.GroupID]int{}
	}
	clear(p.byGroup)
	return p
}

// add adds an item to a group's parcel, and returns the parcel for the item to be packed into.
func (p *fanOut) add(group wire.GroupID, item int) *groupShare {
	i, known := p.byGroup[group]
	if !known {
		i = len(p.shares)
		if i == cap(p.shares) {
			p.shares = append(p.shares, groupShare{})
		}
		p.shares = p.shares[:i+1]
		p.shares[i] = groupShare{group, p.shares[i].items[:0], p.shares[i].packed[:0]}
		p.byGroup[group] = i
	}
	p.shares[i].items = append(p.shares[i].items, int32(item))
	return &p.shares[i]
}

// calls makes one call for each parcel.
func (p *fanOut) calls(call func(packed []byte) cluster.Call) []cluster.Call {
	calls := make([]cluster.Call, len(p.shares))
	for i, parcel := range p.shares {
		calls[i] = call(parcel.packed)
		calls[i].Group = parcel.group
	}
	return calls
}
