package timeline

import "math"

// dropAbsent removes the entries that never count during the heat, and notes which of the rest always do.
func (r *race) dropAbsent(h *heat) {
	limit := chordOf(r.query.limit())
	centerStray := stray(h.center, h.from, h.to)
	kept := h.entries[:0]
	for _, e := range h.entries {
		if !e.validDuring(h.from, h.to-1) {
			continue
		}
		off := centerStray + stray(e.Track, h.from, h.to)
		farthest := math.Sqrt(max(e.start.dot(e.start), e.end.dot(e.end)))
		inRange := e.team == steadyTeam || farthest+off <= limit
		if !inRange && closest(e.start, e.end)-off > limit {
			continue
		}
		e.present = inRange && e.validThroughout(h.from, h.to-1)
		e.blur = off * (2*farthest + off)
		kept = append(kept, e)
	}
	h.entries = kept
}

// settleByBounds admits the entries that too few others can pass, and drops those that enough others always lead.
func (r *race) settleByBounds(h *heat) {
	if len(h.entries) == 0 {
		return
	}
	r.bound(h)
	lastIn := r.nth(h.entries, h.places-1, func(e *entry) float64 {
		if !e.present {
			return math.Inf(1)
		}
		return e.hi
	})
	firstOut := r.nth(h.entries, h.places, func(e *entry) float64 { return e.lo })
	kept := h.entries[:0]
	for _, e := range h.entries {
		switch {
		case e.present && e.hi < firstOut:
			r.admit(e.rank)
			h.places--
		case e.lo <= lastIn:
			kept = append(kept, e)
		}
	}
	h.entries = kept
}

// bound sets each entry's lo and hi. They are relative to a pacemaker near the last place, so that vehicles which
// travel together are told apart by their small difference and not lost in their common motion.
//
// For a chord that changes linearly, at share s of the heat the square is
// (1-s)·|start|² + s·|end|² - s(1-s)·|end-start|².
func (r *race) bound(h *heat) {
	squares := func(e *entry) (start, end, sag float64) {
		travel := e.end.minus(e.start)
		return e.start.dot(e.start), e.end.dot(e.end), travel.dot(travel) / 4
	}
	for i := range h.entries {
		start, end, sag := squares(&h.entries[i])
		h.entries[i].lo = (start+end)/2 - sag // the square halfway, for now
	}
	pace := r.nth(h.entries, min(h.places, len(h.entries))-1, func(e *entry) float64 { return e.lo })
	var paceStart, paceEnd, paceSag float64
	for i := range h.entries {
		if h.entries[i].lo == pace {
			paceStart, paceEnd, paceSag = squares(&h.entries[i])
			break
		}
	}
	for i := range h.entries {
		e := &h.entries[i]
		start, end, sag := squares(e)
		start, end, sag = start-paceStart, end-paceEnd, sag-paceSag
		blur := e.blur + rounding*(paceStart+paceEnd)
		e.lo = min(start, end) - max(sag, 0) - blur
		e.hi = max(start, end) - min(sag, 0) + blur
	}
}

// settleByTeam does the same from the fixed order within each team.
func (r *race) settleByTeam(h *heat) {
	all, places := h.entries, h.places
	kept := all[:0]
	for first, end := 0, 0; first < len(all); first = end {
		for end < len(all) && all[end].team == all[first].team {
			end++
		}
		rivals, surelyAhead := len(all)-(end-first), 0
		for ahead, e := range all[first:end] {
			switch {
			case e.present && ahead+rivals < places:
				r.admit(e.rank)
				h.places--
			case surelyAhead < places:
				kept = append(kept, e)
			}
			if e.present {
				surelyAhead++
			}
		}
	}
	h.entries = kept
}

// nth returns the key that would be at index n if the entries were sorted by it, or +Inf if there are too few.
func (r *race) nth(entries []entry, n int, key func(*entry) float64) float64 {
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
