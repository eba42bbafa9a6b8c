package tpr

import (
	"math"
	"sync"
)

// distanceKey orders members by squared distance. It is the bits of that float64 with the lowest ones replaced by
// the member's index in its node, so the least key of a node also says whose it is.
type distanceKey uint64

const (
	indexMask distanceKey = maxNodeSize - 1
	noMember  distanceKey = math.MaxUint64
)

func makeDistanceKey(squared float64, floor distanceKey, index int) distanceKey {
	return max(distanceKey(math.Float64bits(squared)), floor)&^indexMask | distanceKey(index)
}

func (k distanceKey) index() int { return int(k & indexMask) }

func (k distanceKey) distance() float64 {
	return math.Sqrt(math.Float64frombits(uint64(k&^indexMask))) * (1 - arithmeticError)
}

// opened is a node whose members have been measured.
type opened struct {
	next  distanceKey // its nearest member not yet taken
	keys  int         // where its members' keys begin
	id    uint32
	level int32
}

// before puts lower nodes first at the same distance, so that a crowd at one point need not be read in full.
func (o opened) before(p opened) bool {
	a, b := o.next&^indexMask, p.next&^indexMask
	return a < b || a == b && o.level < p.level
}

// queue yields the members of the opened nodes, nearest first. A search takes few of the members it measures, so the
// heap holds one element for each node rather than for each member.
type queue struct {
	heap []opened
	keys []distanceKey
}

var queues = sync.Pool{New: func() any { return new(queue) }}

// add queues a node whose members' keys have just been appended.
func (q *queue) add(n *node) {
	first := len(q.keys) - n.size()
	o := opened{next: least(q.keys[first:]), keys: first, id: n.id, level: n.level}
	q.heap = append(q.heap, o)
	i := len(q.heap) - 1
	for ; i > 0 && o.before(q.heap[(i-1)/2]); i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = o
}

// take returns the nearest member and its node, or noMember. Exhausted nodes sink to the bottom of the heap.
func (q *queue) take(nodes []*node) (*node, distanceKey) {
	h, o := q.heap, q.heap[0]
	n, key := nodes[o.id], o.next
	if key == noMember {
		return nil, noMember
	}
	keys := q.keys[o.keys:][:n.size()]
	keys[key.index()] = noMember
	o.next = least(keys)
	i := 0
	for kid := 1; kid < len(h); i, kid = kid, 2*kid+1 {
		if kid+1 < len(h) && h[kid+1].before(h[kid]) {
			kid++
		}
		if !h[kid].before(o) {
			break
		}
		h[i] = h[kid]
	}
	h[i] = o
	return n, key
}

func least(keys []distanceKey) distanceKey {
	best := noMember
	for _, k := range keys {
		best = min(best, k)
	}
	return best
}
