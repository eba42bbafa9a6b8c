package syncx

// Fair is a queue in which keys take turns, while the items of one key keep their order. So a key with many items
// holds up another's by one at most. The zero Fair is empty. It is not safe for concurrent use.
type Fair[T any] struct {
	lanes map[uint64]*lane[T]
	turns []*lane[T] // the lanes that have items, the next one first
	spare *lane[T]
	bytes int
}

type lane[T any] struct {
	key   uint64
	items []sized[T]
	bytes int
}

type sized[T any] struct {
	item T
	size int
}

// Bytes is the size of all items.
func (f *Fair[T]) Bytes() int { return f.bytes }

// BytesOf is the size of one key's items.
func (f *Fair[T]) BytesOf(key uint64) int {
	if l := f.lanes[key]; l != nil {
		return l.bytes
	}
	return 0
}

// Push adds an item.
func (f *Fair[T]) Push(key uint64, item T, size int) {
	l := f.lanes[key]
	if l == nil {
		l, f.spare = f.spare, nil
		if l == nil {
			l = &lane[T]{}
		}
		if f.lanes == nil {
			f.lanes = map[uint64]*lane[T]{}
		}
		l.key, f.lanes[key], f.turns = key, l, append(f.turns, l)
	}
	l.items = append(l.items, sized[T]{item, size})
	l.bytes += size
	f.bytes += size
}

// NextSize is the size of the item that Pop would return, if there is one.
func (f *Fair[T]) NextSize() (size int, ok bool) {
	if len(f.turns) == 0 {
		return 0, false
	}
	return f.turns[0].items[0].size, true
}

// Pop removes the next item, if there is one.
func (f *Fair[T]) Pop() (item T, ok bool) {
	if len(f.turns) == 0 {
		return item, false
	}
	l := f.turns[0]
	next := l.items[0]
	l.items[0], l.items = sized[T]{}, l.items[1:]
	l.bytes -= next.size
	f.bytes -= next.size
	switch {
	case len(l.items) == 0:
		delete(f.lanes, l.key)
		f.turns[0], f.turns, f.spare = nil, f.turns[1:], l
	case len(f.turns) > 1:
		f.turns = append(f.turns[1:], l)
	}
	return next.item, true
}
