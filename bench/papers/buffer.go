package main

import "container/list"

// buffer counts the reads that miss an LRU buffer of pages. The root is pinned outside it.
type buffer struct {
	capacity int
	recent   list.List
	pages    map[uint32]*list.Element
	misses   int

	root       uint32
	nextIsRoot bool
}

func newBuffer(capacity int) *buffer {
	return &buffer{capacity: capacity, pages: map[uint32]*list.Element{}}
}

// beginSearch lets the buffer learn which page is the root: the one that a search reads first.
func (b *buffer) beginSearch() { b.nextIsRoot = true }

func (b *buffer) touch(page uint32, _ bool) {
	if b.nextIsRoot {
		b.root, b.nextIsRoot = page, false
	}
	if page == b.root {
		return
	}
	if e, ok := b.pages[page]; ok {
		b.recent.MoveToFront(e)
		return
	}
	b.misses++
	b.pages[page] = b.recent.PushFront(page)
	if b.recent.Len() > b.capacity {
		delete(b.pages, b.recent.Remove(b.recent.Back()).(uint32))
	}
}
