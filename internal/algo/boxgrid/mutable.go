package boxgrid

import "slices"

// Mutable is a Grid in which adding or removing a box takes constant time, and a search takes a little longer. It knows
// each box by the id that it was added with. The zero Mutable is empty.
type Mutable struct{ levels []mutableLevel }

type mutableLevel struct {
	shift   int
	buckets [][]entry // a power of two of them
	boxes   int
}

// Add adds a box. Several different boxes may have one id.
func (m *Mutable) Add(id uint32, box Box) {
	r := rectOf(box)
	l := m.levelFor(r)
	l.boxes++
	if l.boxes > len(l.buckets)/2 {
		l.grow()
	}
	l.add(entry{r, id})
}

// Remove undoes an Add.
func (m *Mutable) Remove(id uint32, box Box) {
	gone := entry{rectOf(box), id}
	l := m.levelFor(gone.rect)
	l.visit(gone.rect, func(bucket *[]entry) {
		*bucket = slices.DeleteFunc(*bucket, func(e entry) bool { return e == gone })
	})
	l.boxes--
	m.levels = slices.DeleteFunc(m.levels, func(l mutableLevel) bool { return l.boxes == 0 })
}

func (m *Mutable) levelFor(r rect) *mutableLevel {
	shift := finestShift + 2*r.level()
	i := slices.IndexFunc(m.levels, func(l mutableLevel) bool { return l.shift == shift })
	if i < 0 {
		i, m.levels = len(m.levels), append(m.levels, mutableLevel{shift: shift, buckets: make([][]entry, 16)})
	}
	return &m.levels[i]
}

func (l *mutableLevel) add(e entry) {
	l.visit(e.rect, func(bucket *[]entry) {
		if n := len(*bucket); n == 0 || (*bucket)[n-1] != e { // two of its cells may share a bucket
			*bucket = append(*bucket, e)
		}
	})
}

func (l *mutableLevel) grow() {
	old := l.buckets
	l.buckets = make([][]entry, 2*len(old))
	for i, bucket := range old {
		for _, e := range bucket {
			// Take each box once, from the bucket of its first cell.
			if hashCell(e.rect.west>>l.shift, e.rect.south>>l.shift)&uint32(len(old)-1) == uint32(i) {
				l.add(e)
			}
		}
	}
}

// visit passes on the buckets of a rect's cells, or all buckets if those are fewer.
func (l *mutableLevel) visit(r rect, visit func(*[]entry)) {
	if r.cells(l.shift) > uint64(len(l.buckets)) {
		for i := range l.buckets {
			visit(&l.buckets[i])
		}
		return
	}
	for y := r.south >> l.shift; y <= r.north>>l.shift; y++ {
		for x := r.west >> l.shift; x <= r.east>>l.shift; x++ {
			visit(&l.buckets[hashCell(x, y)&uint32(len(l.buckets)-1)])
		}
	}
}

// Search is Grid.Search, with ids for indexes.
func (m *Mutable) Search(ids []uint32, box Box) []uint32 { return m.search(ids, rectOf(box)) }

// SearchAround is Search for the box around two points, as Grid.FirstNear takes it.
func (m *Mutable) SearchAround(ids []uint32, a, b Point) []uint32 {
	return m.search(ids, rectAround(a, b))
}

func (m *Mutable) search(ids []uint32, r rect) []uint32 {
	for i := range m.levels {
		m.levels[i].visit(r, func(bucket *[]entry) { ids = r.pick(ids, *bucket) })
	}
	return ids
}

// IsEmpty reports whether it has no box.
func (m *Mutable) IsEmpty() bool { return len(m.levels) == 0 }
