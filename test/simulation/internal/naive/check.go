package naive

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Wrong is the error for an answer that breaks a promise, as opposed to a call that failed.
type Wrong string

func (w Wrong) Error() string { return string(w) }

func wrong(format string, args ...any) error { return Wrong(fmt.Sprintf(format, args...)) }

// Possible has, for each id, the fixes that an answer may judge it by. A nil stands for the vehicle not being there.
type Possible map[string][]*Vehicle

func (p Possible) ids() []string { return slices.Sorted(maps.Keys(p)) }

// shown finds the fix that an answer shows.
func (p Possible) shown(v model.Vehicle) (*Vehicle, error) {
	for _, fix := range p[v.ID] {
		if fix.is(v) {
			return fix, nil
		}
	}
	return nil, wrong("%s is shown with the fix %+v until %d and attrs %q, which is too old or was never sent; possible: %v",
		v.ID, v.Fix, v.ExpiresAt, v.Attrs, p.describe(v.ID))
}

func (p Possible) describe(id string) (text string) {
	for _, fix := range p[id] {
		text += fmt.Sprintf("\n\t%+v", fix)
	}
	return text
}

// filtered leaves out one id, and turns the fixes that fail a filter into nils.
func (p Possible) filtered(where model.Where, except string) Possible {
	kept := Possible{}
	for id, fixes := range p {
		for _, fix := range fixes {
			if fix == nil || id == except || !fix.Passes(where) {
				fix = nil
			}
			kept[id] = append(kept[id], fix)
		}
	}
	return kept
}

// always reports whether a vehicle is there and meets a condition, whichever fix it is judged by.
func (p Possible) always(id string, meets func(*Vehicle) bool) bool {
	return !slices.ContainsFunc(p[id], func(fix *Vehicle) bool { return fix == nil || !meets(fix) })
}

// checkCount checks a count of the vehicles that surely, or perhaps, meet a condition.
func (p Possible) checkCount(count int, surely, perhaps func(*Vehicle) bool) error {
	least, most := 0, 0
	for id, fixes := range p {
		if p.always(id, surely) {
			least++
		}
		if slices.ContainsFunc(fixes, func(fix *Vehicle) bool { return fix != nil && perhaps(fix) }) {
			most++
		}
	}
	if count < least || count > most {
		return wrong("the count is %d, and should be between %d and %d", count, least, most)
	}
	return nil
}

// selection is what a list or a within asks for.
type selection struct {
	from, to int64
	// inside is nil for a list.
	inside func(v *Vehicle, t int64) bool
}

// samples is at how many instants a window is looked at.
const samples = 24

func (s selection) instants() []int64 {
	instants := []int64{s.from}
	for i := int64(1); i <= samples && s.from < s.to; i++ {
		instants = append(instants, s.from+(s.to-s.from)*i/samples)
	}
	return instants
}

func (s selection) surely(v *Vehicle) bool {
	return s.inside == nil || slices.ContainsFunc(s.instants(), func(t int64) bool { return s.inside(v, t) })
}

func (s selection) perhaps(v *Vehicle) bool { return s.from < s.to || s.surely(v) }

// checkPage checks the page that follows an id.
func (p Possible) checkPage(s selection, paging Paging, after string, page model.Page) error {
	if after == "" {
		if err := p.checkCount(page.Count, s.surely, s.perhaps); err != nil || paging.CountOnly {
			return err
		}
		if page.NextCursor == "" && page.Count != len(page.Vehicles) {
			return wrong("the count is %d, and the only page has %d vehicles", page.Count, len(page.Vehicles))
		}
	}
	if len(page.Vehicles) > paging.Limit || page.NextCursor != "" && len(page.Vehicles) < paging.Limit {
		return wrong("a page has %d vehicles at a limit of %d", len(page.Vehicles), paging.Limit)
	}
	last, listed := after, map[string]bool{}
	for _, v := range page.Vehicles {
		if v.ID <= last {
			return wrong("%s is doubled or out of order: it follows %s", v.ID, last)
		}
		last, listed[v.ID] = v.ID, true
		fix, err := p.shown(v)
		if err == nil {
			err = s.checkShown(fix, v, page.Window)
		}
		if err != nil {
			return err
		}
	}
	for _, id := range p.ids() {
		if id > after && (id < last || page.NextCursor == "") && !listed[id] && p.always(id, s.surely) {
			return wrong("%s is missing; possible: %v", id, p.describe(id))
		}
	}
	return nil
}

func (s selection) checkShown(fix *Vehicle, v model.Vehicle, window bool) error {
	if !window {
		if !s.surely(fix) {
			return wrong("%s is shown, and is not in the area: %+v", v.ID, fix)
		}
		return fix.checkPlace(v, s.from)
	}
	if v.EntersAt < s.from || v.LeavesAt > s.to || v.LeavesAt < v.EntersAt {
		return wrong("%s stays from %d to %d, which is not part of the window", v.ID, v.EntersAt, v.LeavesAt)
	}
	for _, t := range append(s.instants(), v.EntersAt-1, v.EntersAt, v.LeavesAt, v.LeavesAt+1) {
		staying := t >= v.EntersAt && t <= v.LeavesAt
		isBrief := staying && v.EntersAt == v.LeavesAt // a pass between two milliseconds
		if t >= s.from && t <= min(s.to, v.LeavesAt+1) && !isBrief && s.inside(fix, t) != staying {
			return wrong("%s first stays from %d to %d, which is wrong about %d: %+v", v.ID, v.EntersAt, v.LeavesAt, t, fix)
		}
	}
	return fix.checkPlace(v, v.EntersAt)
}

func (p Possible) checkDensity(q DensityQuery, d model.Density) error {
	cell := func(v *Vehicle) int {
		at := v.At(d.At)
		if !v.Holds(d.At) || !Contains(model.Area{Box: &q.Box}, at) {
			return -1
		}
		column := int(eastOf(q.Box.West, at.Lon) / width(q.Box) * float64(q.Columns))
		row := int((at.Lat - q.Box.South) / (q.Box.North - q.Box.South) * float64(q.Rows))
		return min(row, q.Rows-1)*q.Columns + min(column, q.Columns-1)
	}
	// A pole is in every cell that touches it.
	atPole := func(v *Vehicle) bool { return math.Abs(v.At(d.At).Lat) == 90 }
	sum := 0
	for i, count := range d.Cells {
		surely := func(v *Vehicle) bool { return cell(v) == i && !atPole(v) }
		perhaps := func(v *Vehicle) bool { return cell(v) == i || cell(v) >= 0 && atPole(v) }
		if err := p.checkCount(int(count), surely, perhaps); err != nil {
			return fmt.Errorf("cell %d: %w", i, err)
		}
		sum += int(count)
	}
	if sum != d.Count || len(d.Cells) != q.Columns*q.Rows {
		return wrong("%d cells hold %d vehicles, and the count is %d", len(d.Cells), sum, d.Count)
	}
	inBox := func(v *Vehicle) bool { return cell(v) >= 0 }
	return p.checkCount(d.Count, inBox, inBox)
}

// neighbourhood is what a nearest asks for.
type neighbourhood struct {
	center      func(t int64) geo.Point
	k           int
	maxDistance float64
}

// distance is infinite for a vehicle that is not a neighbour at all.
func (n neighbourhood) distance(v *Vehicle, t int64) float64 {
	if v != nil && v.Holds(t) {
		if d := Distance(n.center(t), v.At(t)); d <= n.maxDistance {
			return d
		}
	}
	return math.Inf(1)
}

// slack is the rounding allowed in a distance, in metres.
const slack = 1e-3

func (p Possible) checkNearest(n neighbourhood, t int64, vehicles []model.Vehicle) error {
	var ids []string
	var last model.Vehicle
	for _, v := range vehicles {
		fix, err := p.shown(v)
		if err == nil {
			err = fix.checkPlace(v, t)
		}
		switch {
		case err != nil:
			return err
		case math.Abs(n.distance(fix, t)-v.Distance) > slack:
			return wrong("%s is shown at %v m, and is at %v m", v.ID, v.Distance, n.distance(fix, t))
		case v.Distance < last.Distance || v.Distance == last.Distance && v.ID < last.ID:
			return wrong("%s is out of order: it follows %s", v.ID, last.ID)
		}
		ids, last = append(ids, v.ID), v
	}
	for _, id := range p.ids() {
		winsTie := func(v *Vehicle) bool { return id < last.ID && v.Holds(t) && v.Speed == 0 && v.Point == last.Point }
		if !slices.Contains(ids, id) && p.always(id, winsTie) {
			return wrong("%s is missing, though it is as near as %s and has the lower id", id, last.ID)
		}
	}
	return p.checkNoneNearer(n, t, ids, last.Distance)
}

// checkNoneNearer checks that no vehicle has been passed over for neighbours that reach as far as a radius.
func (p Possible) checkNoneNearer(n neighbourhood, t int64, ids []string, radius float64) error {
	if len(ids) > n.k || len(slices.Compact(slices.Sorted(slices.Values(ids)))) < len(ids) {
		return wrong("of the %d nearest, %v, one is doubled or too many", n.k, ids)
	}
	if len(ids) < n.k {
		radius = math.Inf(1)
	}
	for _, id := range p.ids() {
		if !slices.Contains(ids, id) && p.always(id, func(v *Vehicle) bool { return n.distance(v, t) < radius-slack }) {
			return wrong("%s is missing from the %d nearest at %d, %v; possible: %v", id, n.k, t, ids, p.describe(id))
		}
	}
	return nil
}

func (p Possible) checkTimeline(n neighbourhood, from, to int64, spans []model.TimelineEntry) error {
	for i, span := range spans {
		if span.From != from || span.To < span.From || i > 0 && slices.Equal(span.IDs, spans[i-1].IDs) {
			return wrong("span %d does not follow from the one before: %v", i, spans)
		}
		from = span.To
		// A change is timed to the millisecond, so the very ends of a span are not judged.
		for t := span.From + 2; t <= span.To-2; t += max(1, (span.To-span.From-4)/3) {
			radius := 0.0
			for _, id := range span.IDs {
				nearest := math.Inf(1)
				for _, fix := range p[id] {
					nearest = min(nearest, n.distance(fix, t))
				}
				radius = max(radius, nearest)
				if math.IsInf(radius, 1) {
					return wrong("%s is shown, and is no neighbour at %d; possible: %v", id, t, p.describe(id))
				}
			}
			if err := p.checkNoneNearer(n, t, span.IDs, radius); err != nil {
				return err
			}
		}
	}
	if from != to {
		return wrong("the timeline ends at %d, not %d", from, to)
	}
	return nil
}
