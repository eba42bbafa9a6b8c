package tpr

import "fmt"

// Load replaces the tree's contents with the given entries, whose IDs must differ, and sets its current time to now.
// It is much faster than setting them one by one. The slice is neither changed nor kept.
func (t *Tree) Load(now float64, entries []Entry) error {
	if err := checkTime(now); err != nil {
		return err
	}
	ids, err := t.checkAll(entries)
	if err != nil {
		return err
	}
	t.reset(now)
	t.places = make([]uint32, ids)
	p := packer{tree: t, records: make([]record, 0, len(entries))}
	for i := range entries {
		var r record
		r.set(&entries[i], t.opts.Dims)
		if r.expires() >= now {
			t.admit(&r)
			t.noteSpeed(&r)
			p.records = append(p.records, r)
		}
	}
	switch t.opts.Loader {
	case Bisect, TGS:
		p.greedy = t.opts.Loader == TGS
		t.root = p.packRoot(0)
	case STR:
		t.root = p.packBottomUp(p.planSTR)
	case HBU:
		t.root = p.packBottomUp(p.planHBU)
	}
	return nil
}

// checkAll validates entries and returns one more than the highest ID.
func (t *Tree) checkAll(entries []Entry) (ids int, err error) {
	for i := range entries {
		if err := entries[i].check(t.opts.Dims); err != nil {
			return 0, err
		}
		ids = max(ids, int(entries[i].ID)+1)
	}
	seen := make([]bool, ids)
	for i := range entries {
		id := entries[i].ID
		if seen[id] {
			return 0, fmt.Errorf("%w: ID %d is loaded twice", ErrInvalid, id)
		}
		seen[id] = true
	}
	return ids, nil
}
