package timeline

import "math"

// dropAbsent removes the entries that never count during the heat, and notes which of the rest always do.
func (r *solver) dropAbsent(h *interval) {
	limit := chordOf(r.query.limit())
	centerStray := deviation(h.center, h.from, h.to)
	kept := h.contenders[:0]
	for _, e := range h.contenders {
		if !e.validDuring(h.from, h.to-1) {
			continue
		}
		off := centerStray + deviation(e.Track, h.from, h.to)
		farthest := math.Sqrt(max(e.start.dot(e.start), e.end.dot(e.end)))
		inRange := e.group == steadyGroup || farthest+off <= limit
		if !inRange && closest(e.start, e.end)-off > limit {
			continue
		}
		e.present = inRange && e.validThroughout(h.from, h.to-1)
		e.slack = off * (2*farthest + off)
		kept = append(kept, e)
	}
	h.contenders = kept
}

// settleByBounds admits the entries that too few others can pass, and drops those that enough others always lead.
func (r *solver) settleByBounds(h *interval) {
	if len(h.contenders) == 0 {
		return
	}
	r.bound(h)
	lastIn := r.nth(h.contenders, h.slots-1, func(e *contender) float64 {
		if !e.present {
			return math.Inf(1)
		}
		return e.hi
	})
	firstOut := r.nth(h.contenders, h.slots, func(e *contender) float64 { return e.lo })
	kept := h.contenders[:0]
	for _, e := range h.contenders {
		switch {
		case e.present && e.hi < firstOut:
			r.pushMember(e.rank)
			h.slots--
		case e.lo <= lastIn:
			kept = append(kept, e)
		}
	}
	h.contenders = kept
}

// bound sets each entry's lo and hi. They are relative to a pacemaker near the last place, so that vehicles which
// travel together are told apart by their small difference and not lost in their common motion.
//
// For a chord that changes linearly, at share s of the heat the square is
// (1-s)·|start|² + s·|end|² - s(1-s)·|end-start|².
func (r *solver) bound(h *interval) {
	squares := func(e *contender) (start, end, sag float64) {
		travel := e.end.minus(e.start)
		return e.start.dot(e.start), e.end.dot(e.end), travel.dot(travel) / 4
	}
	for i := range h.contenders {
		start, end, sag := squares(&h.contenders[i])
		h.contenders[i].lo = (start+end)/2 - sag // the square halfway, for now
	}
	pace := r.nth(h.contenders, min(h.slots, len(h.contenders))-1, func(e *contender) float64 { return e.lo })
	var paceStart, paceEnd, paceSag float64
	for i := range h.contenders {
		if h.contenders[i].lo == pace {
			paceStart, paceEnd, paceSag = squares(&h.contenders[i])
			break
		}
	}
	for i := range h.contenders {
		e := &h.contenders[i]
		start, end, sag := squares(e)
		start, end, sag = start-paceStart, end-paceEnd, sag-paceSag
		blur := e.slack + rounding*(paceStart+paceEnd)
		e.lo = min(start, end) - max(sag, 0) - blur
		e.hi = max(start, end) - min(sag, 0) + blur
	}
}

// settleByGroup does the same from the fixed order within each team.
func (r *solver) settleByGroup(h *interval) {
	all, places := h.contenders, h.slots
	kept := all[:0]
	for first, end := 0, 0; first < len(all); first = end {
		for end < len(all) && all[end].group == all[first].group {
			end++
		}
		rivals, surelyAhead := len(all)-(end-first), 0
		for ahead, e := range all[first:end] {
			switch {
			case e.present && ahead+rivals < places:
				r.pushMember(e.rank)
				h.slots--
			case surelyAhead < places:
				kept = append(kept, e)
			}
			if e.present {
				surelyAhead++
			}
		}
	}
	h.contenders = kept
}

// nth returns the key that would be at index n if the entries were sorted by it, or +Inf if there are too few.
func (r *solver) nth(entries []contender, n int, key func(*contender) float64) float64 {
	r.keys = r.keys[:0]
	for i := range entries {
		r.keys = append(r.keys, key(&entries[i]))
	}
	return nthSmallest(r.keys, n)
}

// nthSmallest is Hoare's selection. It reorders the values.
func nthSmallest(values []float64, n int) float64 {
	if n >= len(values) {
		return math.Inf(1)
	}
	for lo, hi := 0, len(values)-1; lo < hi; {
		pivot, i, j := values[n], lo, hi
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for pivot < values[j] {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		if j < n {
			lo = i
		}
		if n < i {
			hi = j
		}
	}
	return values[n]
}
