package idtable

import (
	"bytes"
	"slices"
	"sort"
)

// List is a sequence of ids without pointers. It is only appended to, so a copy of a List stays valid.
type List struct {
	text  []byte
	spans []span
}

type span struct{ start, end uint32 }

// Add appends an id.
func (l *List) Add(id []byte) {
	l.spans = append(l.spans, span{uint32(len(l.text)), uint32(len(l.text) + len(id))})
	l.text = append(l.text, id...)
}

// Len is the number of ids.
func (l *List) Len() int { return len(l.spans) }

// From returns the ids from one on, for reading.
func (l *List) From(first int) List { return List{l.text, l.spans[first:]} }

func (l *List) at(i int) []byte { return l.text[l.spans[i].start:l.spans[i].end] }

// Sorted is a set of ids that never changes. It is a few sorted lists, each less than half as long as the one before, so
// adding some ids costs about their number, whatever the size of the set.
type Sorted []List

// sortChunk is how many ids are sorted or merged between two pauses.
const sortChunk = 2048

// With returns the set with more ids, which is never nil. It calls pause often, and stops if that fails.
func (s Sorted) With(ids List, pause func() error) (Sorted, error) {
	s = append(Sorted{}, s...)
	for spans := range slices.Chunk(ids.spans, sortChunk) {
		run := List{ids.text, slices.Clone(spans)}
		slices.SortFunc(run.spans, func(a, b span) int { return bytes.Compare(ids.text[a.start:a.end], ids.text[b.start:b.end]) })
		s = append(s, run)
		first, total := len(s)-1, run.Len()
		for first > 0 && s[first-1].Len() <= 2*total {
			first--
			total += s[first].Len()
		}
		merged, err := s[first:].merge(total, pause)
		if err != nil {
			return nil, err
		}
		s = append(s[:first], merged)
	}
	return s, nil
}

func (s Sorted) merge(total int, pause func() error) (List, error) {
	size := 0
	for i := range s {
		for _, id := range s[i].spans {
			size += int(id.end - id.start)
		}
	}
	merged, walk := List{make([]byte, 0, size), make([]span, 0, total)}, s.After("")
	for ids := walk.Next(nil, sortChunk); len(ids) > 0; ids = walk.Next(ids[:0], sortChunk) {
		for _, id := range ids {
			merged.Add(id)
		}
		if err := pause(); err != nil {
			return List{}, err
		}
	}
	return merged, nil
}

// Walk goes through a Sorted in order.
type Walk struct {
	rest []List
	last []byte
}

// After starts a walk at the first id that is greater than one.
func (s Sorted) After(id string) *Walk {
	w := &Walk{}
	for _, run := range s {
		w.rest = append(w.rest, run.From(sort.Search(run.Len(), func(i int) bool { return string(run.at(i)) > id })))
	}
	return w
}

// Next appends the next n ids, or all that are left.
func (w *Walk) Next(ids [][]byte, n int) [][]byte {
	for n > 0 {
		var least *List
		for i := range w.rest {
			if run := &w.rest[i]; run.Len() > 0 && (least == nil || bytes.Compare(run.at(0), least.at(0)) < 0) {
				least = run
			}
		}
		if least == nil {
			break
		}
		if id := least.at(0); !bytes.Equal(id, w.last) {
			ids, w.last = append(ids, id), id
			n--
		}
		least.spans = least.spans[1:]
	}
	return ids
}
