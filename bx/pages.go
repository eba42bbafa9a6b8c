package bx

import (
	"math"
	"slices"
)

// A pageModel is a B+-tree of addresses alone, kept to tell Options.Trace which pages a tree on disk would touch.
// The nil model does nothing.
type pageModel struct {
	trace            func(page uint32, write bool)
	leafSize, fanout int
	root             *page
	numbered         uint32
	freed            []uint32
}

// A page holds addresses in order: of entries in a leaf, and otherwise the least that belongs under each child.
type page struct {
	number    uint32
	addresses []address
	children  []*page
}

// A pagePath holds the page that a query read last at each depth. No tree of 2^32 entries is deeper.
type pagePath [34]uint32

func newPageModel(o Options, sorted []item) *pageModel {
	if o.Trace == nil {
		return nil
	}
	m := &pageModel{trace: o.Trace, leafSize: o.LeafSize, fanout: o.Fanout}
	m.root = m.newPage()
	for _, it := range sorted {
		m.root.addresses = append(m.root.addresses, it.address)
	}
	for len(m.root.addresses) > m.capacity(m.root) {
		n, room := len(m.root.addresses), m.capacity(m.root)
		m.growRoot(max(n/((room*7+9)/10), (n+room-1)/room))
	}
	return m
}

func (m *pageModel) newPage() *page {
	if n := len(m.freed); n > 0 {
		p := &page{number: m.freed[n-1]}
		m.freed = m.freed[:n-1]
		return p
	}
	m.numbered++
	return &page{number: m.numbered}
}

func (m *pageModel) capacity(p *page) int {
	if p.children == nil {
		return m.leafSize
	}
	return m.fanout
}

// child returns the index of the child under which an address belongs.
func (p *page) child(a address) int {
	i, found := slices.BinarySearchFunc(p.addresses, a, compareAddresses)
	if found {
		return i
	}
	return i - 1
}

func (m *pageModel) insert(a address) {
	if m != nil {
		m.change(m.root, a)
		if len(m.root.addresses) > m.capacity(m.root) {
			m.growRoot(2)
		}
	}
}

func (m *pageModel) remove(a address) {
	if m != nil {
		m.change(m.root, a)
		if len(m.root.children) == 1 {
			m.freed = append(m.freed, m.root.number)
			m.root = m.root.children[0]
		}
	}
}

// change removes an address from below a page if it is there, and otherwise adds it.
func (m *pageModel) change(p *page, a address) {
	m.trace(p.number, false)
	if p.children == nil {
		if i, found := slices.BinarySearchFunc(p.addresses, a, compareAddresses); found {
			p.addresses = slices.Delete(p.addresses, i, i+1)
		} else {
			p.addresses = slices.Insert(p.addresses, i, a)
		}
		m.trace(p.number, true)
		return
	}
	i := p.child(a)
	child := p.children[i]
	m.change(child, a)
	if len(child.addresses) < m.capacity(child)/2 {
		i = m.merge(p, i)
	}
	if len(p.children[i].addresses) > m.capacity(child) {
		m.split(p, i, 2)
	}
}

func (m *pageModel) growRoot(parts int) {
	root := m.newPage()
	root.addresses, root.children = []address{{}}, []*page{m.root}
	m.root = root
	m.split(root, 0, parts)
}

// split divides a child evenly into some pages.
func (m *pageModel) split(parent *page, i, parts int) {
	full := parent.children[i]
	n := len(full.addresses)
	pages, firsts := make([]*page, parts-1), make([]address, parts-1)
	for j := range pages {
		from, to := n*(j+1)/parts, n*(j+2)/parts
		p := m.newPage()
		p.addresses = slices.Clone(full.addresses[from:to])
		if full.children != nil {
			p.children = slices.Clone(full.children[from:to])
		}
		pages[j], firsts[j] = p, p.addresses[0]
		m.trace(p.number, true)
	}
	full.addresses = slices.Clone(full.addresses[:n/parts])
	if full.children != nil {
		full.children = slices.Clone(full.children[:n/parts])
	}
	parent.addresses = slices.Insert(parent.addresses, i+1, firsts...)
	parent.children = slices.Insert(parent.children, i+1, pages...)
	m.trace(full.number, true)
	m.trace(parent.number, true)
}

// merge joins a child with a neighbour and returns the index of the result. If that is too full, splitting it again
// shares the entries out, and gives the second page its number back.
func (m *pageModel) merge(parent *page, i int) int {
	first := max(i-1, 0)
	left, right := parent.children[first], parent.children[first+1]
	m.trace(parent.children[2*first+1-i].number, false)
	left.addresses = append(left.addresses, right.addresses...)
	left.children = append(left.children, right.children...)
	parent.addresses = slices.Delete(parent.addresses, first+1, first+2)
	parent.children = slices.Delete(parent.children, first+1, first+2)
	m.freed = append(m.freed, right.number)
	m.trace(left.number, true)
	m.trace(parent.number, true)
	return first
}

// read reports the pages over a run, except those that the query has just read.
func (m *pageModel) read(r run, last *pagePath) {
	if m != nil {
		m.readBelow(m.root, address{key: r.first}, address{r.last, math.MaxUint32}, last[:])
	}
}

func (m *pageModel) readBelow(p *page, from, to address, last []uint32) {
	if last[0] != p.number {
		last[0] = p.number
		m.trace(p.number, false)
	}
	if p.children != nil {
		for _, child := range p.children[max(p.child(from), 0) : p.child(to)+1] {
			m.readBelow(child, from, to, last[1:])
		}
	}
}
