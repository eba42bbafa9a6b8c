package router

import "github.com/reckon-fleet/reckon/internal/cluster"

// parcels sorts items by the group that they go to, reusing its memory.
type parcels struct {
	list    []parcel
	byGroup map[uint64]int
}

type parcel struct {
	group  uint64
	items  []int32
	packed []byte
}

func (p *parcels) reset() *parcels {
	if p.list = p.list[:0]; p.byGroup == nil {
		p.byGroup = map[uint64]int{}
	}
	clear(p.byGroup)
	return p
}

// to adds an item to a group's parcel, and returns the parcel for the item to be packed into.
func (p *parcels) to(group uint64, item int) *parcel {
	i, known := p.byGroup[group]
	if !known {
		if i = len(p.list); i == cap(p.list) {
			p.list = append(p.list, parcel{})
		}
		p.list = p.list[:i+1]
		p.list[i] = parcel{group, p.list[i].items[:0], p.list[i].packed[:0]}
		p.byGroup[group] = i
	}
	p.list[i].items = append(p.list[i].items, int32(item))
	return &p.list[i]
}

// calls makes one call for each parcel.
func (p *parcels) calls(call func(packed []byte) cluster.Call) []cluster.Call {
	calls := make([]cluster.Call, len(p.list))
	for i, parcel := range p.list {
		calls[i] = call(parcel.packed)
		calls[i].Group = parcel.group
	}
	return calls
}
