package bx

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/tidwall/btree"
)

// degree gives the B-tree nodes of up to 31 items, which is 2 KB.
const degree = 16

// absent marks an id without an entry. It is no key, for there are fewer than 255 partitions.
const absent = math.MaxUint64

// A Tree is a Bx-tree. Its current time is the latest that a write has given it.
type Tree struct {
	index
	opts    Options
	now     float64
	keys    []uint64 // by id
	epoch   uint64   // counts snapshots
	watches []*Watch
	scratch []item
}

// An index is the part of a tree that queries read.
type index struct {
	grid       *grid
	items      *btree.BTreeG[item]
	partitions []partition // oldest first, none empty
	pages      *pageModel  // nil unless tracing
}

// New returns an empty tree.
func New(opts Options) (*Tree, error) {
	opts = opts.withDefaults()
	if err := opts.check(); err != nil {
		return nil, err
	}
	t := &Tree{opts: opts, index: index{grid: newGrid(opts)}}
	t.fill(-maxMagnitude, nil, nil)
	return t, nil
}

// Len returns the number of entries stored, including expired ones that have not been dropped yet.
func (t *Tree) Len() int { return t.items.Len() }

// Set inserts an entry, or replaces the one with the same ID. Setting an entry that has already expired deletes it.
// The entry is filed by the tree's current time, so its own Time may be long past.
func (t *Tree) Set(now float64, e Entry) error {
	it, err := newItem(e)
	err = cmp.Or(checkTime(now), err)
	if err != nil {
		return err
	}
	t.now = max(t.now, now)
	t.remove(it.id)
	if it.expires >= t.now {
		t.insert(it)
	}
	t.migrate()
	return nil
}

// Delete removes the entry with the given ID, if there is one.
func (t *Tree) Delete(now float64, id uint32) error {
	if err := checkTime(now); err != nil {
		return err
	}
	t.now = max(t.now, now)
	t.remove(id)
	t.migrate()
	return nil
}

func (t *Tree) insert(it item) {
	p := t.current()
	it.key = p.key(t.grid, &it)
	t.keys = withRoomFor(t.keys, it.id)
	t.keys[it.id] = it.key
	t.items.Set(it)
	t.pages.insert(it.address)
	p.count++
	t.record(p, &it)
	for _, w := range t.watches {
		w.offer(&it)
	}
}

func (t *Tree) remove(id uint32) {
	if uint64(id) >= uint64(len(t.keys)) || t.keys[id] == absent {
		return
	}
	at := address{t.keys[id], id}
	t.keys[id] = absent
	t.items.Delete(item{address: at})
	t.pages.remove(at)
	i := t.find(t.grid.partitionOf(at.key))
	t.partitions[i].count--
	if t.partitions[i].count == 0 {
		t.partitions = slices.Delete(t.partitions, i, i+1)
	}
	for _, w := range t.watches {
		delete(w.candidates, id)
	}
}

func withRoomFor(keys []uint64, id uint32) []uint64 {
	for uint64(len(keys)) <= uint64(id) {
		keys = append(keys, absent)
	}
	return keys
}

// Load replaces the tree's contents with the given entries, whose IDs must differ, and sets its current time to now.
// It is faster than setting them one by one. The slice is neither changed nor kept.
func (t *Tree) Load(now float64, entries []Entry) error {
	if err := checkTime(now); err != nil {
		return err
	}
	var keys []uint64
	items := make([]item, len(entries))
	for i, e := range entries {
		var err error
		items[i], err = newItem(e)
		if err != nil {
			return err
		}
		keys = withRoomFor(keys, e.ID)
		if keys[e.ID] != absent {
			return fmt.Errorf("%w: ID %d is given twice", ErrInvalid, e.ID)
		}
		keys[e.ID] = 0
	}
	for id := range keys {
		keys[id] = absent
	}
	t.fill(now, slices.DeleteFunc(items, func(it item) bool { return it.expires < now }), keys)
	return nil
}

// fill starts afresh with the given items in one partition. Keys must have room for their ids.
func (t *Tree) fill(now float64, items []item, keys []uint64) {
	t.now, t.keys, t.partitions = now, keys, nil
	t.items = btree.NewBTreeGOptions(func(a, b item) bool { return a.before(b.address) },
		btree.Options{Degree: degree, NoLocks: true})
	if len(items) > 0 {
		p := t.current()
		for i := range items {
			items[i].key = p.key(t.grid, &items[i])
		}
		slices.SortFunc(items, func(a, b item) int { return compareAddresses(a.address, b.address) })
		for _, it := range items {
			t.items.Load(it)
			t.keys[it.id] = it.key
		}
		p.count, p.histogram = len(items), t.summarise(p, items, uint8(t.grid.order))
	}
	t.pages = newPageModel(t.opts, items)
	for _, w := range t.watches {
		w.forget()
	}
}

func compareAddresses(a, b address) int {
	if a.key != b.key {
		return cmp.Compare(a.key, b.key)
	}
	return cmp.Compare(a.id, b.id)
}
