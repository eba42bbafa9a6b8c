package router

import (
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// fanOut splits a request's items by the group that they go to, to make one call for each group. Its memory is reused.
type fanOut struct {
	shares  []groupShare
	byGroup map[wire.GroupID]int
}

// groupShare is what goes to one group: the items' indexes, and their packed form.
type groupShare struct {
	group  wire.GroupID
	items  []int32
	packed []byte
}

func (f *fanOut) reset() *fanOut {
	f.shares = f.shares[:0]
	if f.byGroup == nil {
		f.byGroup = map[wire.GroupID]int{}
	}
	clear(f.byGroup)
	return f
}

// add adds an item to a group's share, and returns the share for the caller to pack the item into.
func (f *fanOut) add(group wire.GroupID, item int) *groupShare {
	i, known := f.byGroup[group]
	if !known {
		i = len(f.shares)
		if i == cap(f.shares) {
			f.shares = append(f.shares, groupShare{})
		}
		f.shares = f.shares[:i+1]
		f.shares[i] = groupShare{group, f.shares[i].items[:0], f.shares[i].packed[:0]}
		f.byGroup[group] = i
	}
	f.shares[i].items = append(f.shares[i].items, int32(item))
	return &f.shares[i]
}

// calls makes one call for each share, in their order.
func (f *fanOut) calls(call func(packed []byte) cluster.Call) []cluster.Call {
	calls := make([]cluster.Call, len(f.shares))
	for i, share := range f.shares {
		calls[i] = call(share.packed)
		calls[i].Group = share.group
	}
	return calls
}
