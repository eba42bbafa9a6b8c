package tpr

import "sync"

// candidate is a node or an entry waiting in a best-first search.
type candidate struct {
	key    float64
	id     uint32
	isNode bool
}

// before puts entries ahead of nodes at the same distance, so that a crowd at one point need not be read in full.
func (c candidate) before(o candidate) bool {
	return c.key < o.key || c.key == o.key && o.isNode && !c.isNode
}

// queue is a binary min-heap. Unlike container/heap, it does not allocate for each element.
type queue []candidate

var queues = sync.Pool{New: func() any { return new(queue) }}

func (q *queue) push(c candidate) {
	*q = append(*q, c)
	h, i := *q, len(*q)-1
	for ; i > 0 && c.before(h[(i-1)/2]); i = (i - 1) / 2 {
		h[i] = h[(i-1)/2]
	}
	h[i] = c
}

func (q *queue) pop() candidate {
	first := (*q)[0]
	last := pop((*[]candidate)(q))
	h, i := *q, 0
	if len(h) == 0 {
		return first
	}
	for kid := 1; kid < len(h); i, kid = kid, 2*kid+1 {
		if kid+1 < len(h) && h[kid+1].before(h[kid]) {
			kid++
		}
		if !h[kid].before(last) {
			break
		}
		h[i] = h[kid]
	}
	h[i] = last
	return first
}
