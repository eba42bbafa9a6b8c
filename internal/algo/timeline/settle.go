package timeline

import "math"

// dropAbsent removes the contenders that never count during the interval, and notes which of the rest always do.
func (s *solver) dropAbsent(iv *interval) {
	limit := chordOf(s.query.limit())
	centerDeviation := deviation(iv.center, iv.from, iv.to)
	kept := iv.contenders[:0]
	for _, e := range iv.contenders {
		if !e.participant.validDuring(iv.from, iv.to-1) {
			continue
		}
		off := centerDeviation + deviation(e.participant.Track, iv.from, iv.to)
		farthest := math.Sqrt(max(e.start.dot(e.start), e.end.dot(e.end)))
		inRange := e.participant.group == steadyGroup || farthest+off <= limit
		if !inRange && closest(e.start, e.end)-off > limit {
			continue
		}
		e.present = inRange && e.participant.validThroughout(iv.from, iv.to-1)
		e.slack = off * (2*farthest + off)
		kept = append(kept, e)
	}
	iv.contenders = kept
}

// settleByBounds makes members of the contenders that are surely among the nearest throughout, and drops those that
// surely never are.
func (s *solver) settleByBounds(iv *interval) {
	if len(iv.contenders) == 0 {
		return
	}
	s.bound(iv)
	lastIn := s.nth(iv.contenders, iv.slots-1, func(e *contender) float64 {
		if !e.present {
			return math.Inf(1)
		}
		return e.hi
	})
	firstOut := s.nth(iv.contenders, iv.slots, func(e *contender) float64 { return e.lo })
	kept := iv.contenders[:0]
	for _, e := range iv.contenders {
		switch {
		case e.present && e.hi < firstOut:
			s.pushMember(e.participant.rank)
			iv.slots--
		case e.lo <= lastIn:
			kept = append(kept, e)
		}
	}
	iv.contenders = kept
}

// bound sets each contender's lo and hi. They are relative to a reference contender near the last slot, so that
// vehicles which travel together are told apart by their small difference and not lost in their common motion.
//
// For a chord that changes linearly, at share s of the interval the square is
//
//	(1-s)*|start|² + s*|end|² - s(1-s)*|end-start|²
func (s *solver) bound(iv *interval) {
	squares := func(e *contender) (start, end, sag float64) {
		travel := e.end.minus(e.start)
		return e.start.dot(e.start), e.end.dot(e.end), travel.dot(travel) / 4
	}
	for i := range iv.contenders {
		start, end, sag := squares(&iv.contenders[i])
		iv.contenders[i].lo = (start+end)/2 - sag // the square halfway, for now
	}
	ref := s.nth(iv.contenders, min(iv.slots, len(iv.contenders))-1, func(e *contender) float64 { return e.lo })
	var refStart, refEnd, refSag float64
	for i := range iv.contenders {
		if iv.contenders[i].lo == ref {
			refStart, refEnd, refSag = squares(&iv.contenders[i])
			break
		}
	}
	for i := range iv.contenders {
		e := &iv.contenders[i]
		start, end, sag := squares(e)
		start, end, sag = start-refStart, end-refEnd, sag-refSag
		slack := e.slack + rounding*(refStart+refEnd)
		e.lo = min(start, end) - max(sag, 0) - slack
		e.hi = max(start, end) - min(sag, 0) + slack
	}
}

// settleByGroup is settleByBounds by the fixed order within each group.
func (s *solver) settleByGroup(iv *interval) {
	all, slots := iv.contenders, iv.slots
	kept := all[:0]
	for first, end := 0, 0; first < len(all); first = end {
		for end < len(all) && all[end].participant.group == all[first].participant.group {
			end++
		}
		rivals, surelyAhead := len(all)-(end-first), 0
		for ahead, e := range all[first:end] {
			switch {
			case e.present && ahead+rivals < slots:
				s.pushMember(e.participant.rank)
				iv.slots--
			case surelyAhead < slots:
				kept = append(kept, e)
			}
			if e.present {
				surelyAhead++
			}
		}
	}
	iv.contenders = kept
}

// nth returns the key that would be at index n if the contenders were sorted by it, or +Inf if there are too few.
func (s *solver) nth(contenders []contender, n int, key func(*contender) float64) float64 {
	s.keys = s.keys[:0]
	for i := range contenders {
		s.keys = append(s.keys, key(&contenders[i]))
	}
	return nthSmallest(s.keys, n)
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
