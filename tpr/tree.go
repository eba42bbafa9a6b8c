package tpr

import (
	"math"
	"math/bits"
)

// Tree is an index of moving points. Create one with [New].
//
// It reads no clock. Its current time is the latest now given to Set or Delete since the last Load: an earlier now
// does not turn it back. No query finds an entry that expired before that time, and updates purge those they meet.
type Tree struct {
	opts  Options
	root  *node
	count int
	now   float64

	loadTime float64 // when the tree was last loaded or empty
	fastest  Vec     // no entry since then has been faster; kept only for bounds that use expiry

	places   []uint32 // by entry id: leaf id << slotBits | index in the leaf, or 0
	slotBits uint8
	nodes    []*node // by node id; nodes[0] is nil, so that place 0 is no leaf

	spare     [2][]*node // released leaves and inner nodes
	unusedIDs []uint32

	credit   int // changes not yet spent on repacking
	estimate horizonEstimate

	// Scratch space of the current change.
	orphans orphans
	boxes   []box
	fitter  fitter
}

// New returns an empty tree.
func New(opts Options) (*Tree, error) {
	opts = opts.withDefaults()
	if err := opts.check(); err != nil {
		return nil, err
	}
	t := &Tree{opts: opts, slotBits: uint8(bits.Len(uint(opts.LeafSize)))}
	t.reset(-maxMagnitude)
	t.root = t.newNode(0)
	return t, nil
}

func (t *Tree) reset(now float64) {
	t.now, t.loadTime, t.fastest, t.count, t.credit = now, now, Vec{}, 0, 0
	t.places, t.nodes, t.spare, t.unusedIDs = nil, []*node{nil}, [2][]*node{}, nil
	t.estimate.restart(now)
}

// Len returns the number of entries stored, including expired ones that have not been purged yet.
func (t *Tree) Len() int { return t.count }

// Set inserts an entry, or replaces the one with the same ID. Setting an entry that has already expired deletes it.
func (t *Tree) Set(now float64, e Entry) error {
	if err := checkTime(now); err != nil {
		return err
	}
	if err := e.check(t.opts.Dims); err != nil {
		return err
	}
	t.advance(now)
	var r record
	r.set(&e, t.opts.Dims)
	leaf, i := t.locate(e.ID)
	if leaf != nil {
		t.estimate.sawUpdate(t.now, t.count)
	}
	live := r.expires() >= t.now
	t.noteSpeed(&r)
	if leaf == nil || !live || t.opts.Updates == Reinsert || !t.overwrite(leaf, i, &r) {
		if leaf != nil {
			t.remove(leaf, i)
		}
		if live {
			t.insert(&r)
		}
	}
	t.maintain()
	return nil
}

// Delete removes the entry with the given ID, if there is one.
func (t *Tree) Delete(now float64, id uint32) error {
	if err := checkTime(now); err != nil {
		return err
	}
	t.advance(now)
	if leaf, i := t.locate(id); leaf != nil {
		t.remove(leaf, i)
		t.maintain()
	}
	return nil
}

func (t *Tree) advance(now float64) {
	if now <= t.now {
		return
	}
	t.now = now
	if t.count == 0 {
		t.loadTime, t.fastest = now, Vec{}
		t.root.box.setEmpty(now, t.opts.Dims)
		t.estimate.restart(now)
	}
}

func (t *Tree) noteSpeed(r *record) {
	if !t.opts.Bounds.usesExpiry() {
		return
	}
	for d, m := range r.axes {
		speed := math.Abs(float64(m.vel))
		t.fastest[d] = max(t.fastest[d], speed+roundingError(speed))
	}
}

// admit counts a new entry and makes room for its place.
func (t *Tree) admit(r *record) {
	if missing := int(r.id) + 1 - len(t.places); missing > 0 {
		t.places = append(t.places, make([]uint32, missing)...)
	}
	t.count++
}
