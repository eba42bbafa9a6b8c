package watch

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// index is what is kept of a poll's answer to compare later ones with: for each vehicle its id and 16 bytes. All the
// readers that were brought up to date from that poll share it.
type index struct {
	ids     string  // one after another
	entries []entry // ordered by id

	// These belong to Hub.mu.
	readers int
	room    *grant
}

type entry struct {
	idEnd    uint32
	position uint32 // in the answer
	hash     uint64 // of its report
}

// report is the part of a vehicle that time alone does not change.
type report struct {
	id        string
	fix       geo.Fix
	expiresAt int64
	attrs     model.Attrs
}

// seed is random, so that nobody can choose two reports with one hash.
var seed = maphash.MakeSeed()

func newIndex(vehicles []model.Vehicle) *index {
	entries, length := make([]entry, len(vehicles)), 0
	for i := range vehicles {
		v := &vehicles[i]
		entries[i] = entry{position: uint32(i), hash: maphash.Comparable(seed, report{v.ID, v.Fix, v.ExpiresAt, v.Attrs})}
		length += len(v.ID)
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(vehicles[a.position].ID, vehicles[b.position].ID) })
	var ids strings.Builder
	ids.Grow(length)
	for i := range entries {
		ids.WriteString(vehicles[entries[i].position].ID)
		entries[i].idEnd = uint32(ids.Len())
	}
	return &index{ids: ids.String(), entries: entries}
}

func (x *index) bytes() int64 { return int64(len(x.ids) + 16*len(x.entries)) }

func (x *index) id(i int) string {
	if i == 0 {
		return x.ids[:x.entries[0].idEnd]
	}
	return x.ids[x.entries[i-1].idEnd:x.entries[i].idEnd]
}

// sortedIDs copies the ids of some entries, so that they do not keep the index alive.
func (x *index) sortedIDs(entries bitset) (ids []string) {
	for i := range entries.all() {
		ids = append(ids, strings.Clone(x.id(i)))
	}
	return ids
}

// set is the answer to one query: some of the vehicles of a poll. It never changes.
type set struct {
	poll    uint64
	index   *index
	members bitset // of positions in the answer
	count   int
	missing []geo.Box
	digest  uint64 // equal for sets with the same reports and missing regions, and never 0
}

// next returns the first entry from i on that is in the set, or the number of entries.
func (s *set) next(i int) int {
	for i < len(s.index.entries) && !s.members.has(int(s.index.entries[i].position)) {
		i++
	}
	return i
}

// difference leads from one set to another.
type difference struct {
	added, updated bitset // of positions in the later answer
	removed        bitset // of entries in the earlier index
}

// comparison is a feed's latest set and difference. It holds no index, whose memory only readers account for.
type comparison struct {
	set  set
	from uint64 // the poll that diff leads from, or 0
	diff difference
}

// compare returns the query's set in a poll and, unless known is nil, the difference from known. Identical watches
// that are in step get both from the first that asks.
func (f *feed) compare(known *set, p *poll) (*set, difference) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.last.set.poll != p.number {
		f.last = comparison{set: f.query.setIn(p)}
		f.count.Store(int64(f.last.set.count))
	}
	next := f.last.set
	next.index = p.index
	if known != nil && f.last.from != known.poll {
		f.last.from, f.last.diff = known.poll, known.until(&next)
	}
	return &next, f.last.diff
}

func (q *query) setIn(p *poll) set {
	s := set{poll: p.number, members: newBitset(len(p.answer.Added)), missing: p.answer.Missing}
	for _, e := range p.index.entries {
		if p.family == nil || q.area.Contains(p.answer.Added[e.position].Point, p.answer.At) {
			s.members.add(int(e.position))
			s.count++
			s.digest += e.hash
		}
	}
	for _, box := range s.missing {
		s.digest += maphash.Comparable(seed, box)
	}
	s.digest |= 1
	return s
}

func (s *set) until(later *set) difference {
	was, is := s.index.entries, later.index.entries
	d := difference{newBitset(len(is)), newBitset(len(is)), newBitset(len(was))}
	for i, j := s.next(0), later.next(0); i < len(was) || j < len(is); {
		switch {
		case i < len(was) && j < len(is) && s.index.id(i) == later.index.id(j):
			if was[i].hash != is[j].hash {
				d.updated.add(int(is[j].position))
			}
			i, j = s.next(i+1), later.next(j+1)
		case j == len(is) || i < len(was) && s.index.id(i) < later.index.id(j):
			d.removed.add(i)
			i = s.next(i + 1)
		default:
			d.added.add(int(is[j].position))
			j = later.next(j + 1)
		}
	}
	return d
}

// pick returns the vehicles at some positions, in their order.
func pick(vehicles []model.Vehicle, positions bitset) (picked []model.Vehicle) {
	count := positions.count()
	if count == len(vehicles) {
		return vehicles
	}
	picked = slices.Grow(picked, count)
	for i := range positions.all() {
		picked = append(picked, vehicles[i])
	}
	return picked
}

type bitset []uint64

func newBitset(size int) bitset { return make(bitset, (size+63)/64) }

func (b bitset) add(i int)      { b[i/64] |= 1 << (i % 64) }
func (b bitset) has(i int) bool { return b[i/64]&(1<<(i%64)) != 0 }

func (b bitset) count() (n int) {
	for _, word := range b {
		n += bits.OnesCount64(word)
	}
	return n
}

func (b bitset) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range b {
			for ; word != 0; word &= word - 1 {
				if !yield(i*64 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
