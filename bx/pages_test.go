package bx

import (
	"math/rand/v2"
	"testing"

	"github.com/reckon-fleet/reckon/tpr"
)

type traffic struct{ reads, writes int }

func (c *traffic) trace(_ uint32, write bool) {
	if write {
		c.writes++
	} else {
		c.reads++
	}
}

func tracedTree(t *testing.T, o Options, entries []Entry) (*Tree, *traffic) {
	t.Helper()
	count := &traffic{}
	o.Trace = count.trace
	tree := newTree(t, o)
	must(t, tree.Load(0, entries))
	*count = traffic{}
	return tree, count
}

func everything(uint32) bool { return true }

func TestPagesAreCountedAsInABPlusTree(t *testing.T) {
	tree, count := tracedTree(t, Options{}, uniform(rand.New(rand.NewPCG(1, 1)), 14_000, 0))
	// 14,000 entries at 140 a page make 100 leaves under a root.
	must(t, tree.Search(tpr.Timeslice(space, 0), everything))
	if *count != (traffic{reads: 101}) {
		t.Errorf("searching everywhere: %+v", count)
	}
	*count = traffic{}
	must(t, tree.Set(1, Entry{ID: 7}))
	if *count != (traffic{reads: 4, writes: 2}) {
		t.Errorf("an update, which is two descents: %+v", count)
	}
}

func TestOneFastEntryEnlargesOnlyItsOwnCell(t *testing.T) {
	entries := uniform(rand.New(rand.NewPCG(1, 1)), 14_000, 0)
	for i := range entries[1:] {
		entries[1+i].Vel = Vec{}
	}
	entries[0].Vel = Vec{100, 100}
	tree, count := tracedTree(t, Options{}, entries)
	must(t, tree.Search(tpr.Timeslice(Rect{Min: Vec{300, 300}, Max: Vec{310, 310}}, 0), everything))
	if count.reads > 5 {
		t.Errorf("read %d of 101 pages", count.reads)
	}
}

func TestAWatchReadsPagesOnceAPeriod(t *testing.T) {
	tree, count := tracedTree(t, Options{}, uniform(rand.New(rand.NewPCG(1, 1)), 14_000, 0))
	inside, err := tree.WatchRange(Rect{Min: Vec{300, 300}, Max: Vec{350, 350}}, 10, 30)
	must(t, err)
	nearest, err := tree.WatchNearest(Probe{Pos: Vec{300, 300}}, 20, 10, 30)
	must(t, err)
	for now := range 62 {
		for _, w := range []*Watch{inside, nearest} {
			*count = traffic{}
			if _, err := w.Answer(float64(now)); err != nil || (count.reads > 0) != (now%31 == 0) {
				t.Fatalf("at %d: %d reads, %v", now, count.reads, err)
			}
		}
	}
}
