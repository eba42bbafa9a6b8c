package e2e

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const buses = "/v1/fleets/buses"

// vehicle is a vehicle in an answer.
type vehicle struct {
	ID string
	point
	Speed, Distance float64
	Fix             struct {
		point
		Time time.Time
	}
	Expired   bool
	ExpiresAt time.Time `json:"expires_at"`
	EntersAt  time.Time `json:"enters_at"`
	Attrs     struct{ Route string }
}

type answer struct {
	Count      int
	Vehicles   []vehicle
	NextCursor string `json:"next_cursor"`
	Missing    [][4]float64
	Timeline   []struct {
		From, To time.Time
		IDs      []string
	}
}

func (a answer) ids() (ids []string) {
	for _, v := range a.Vehicles {
		ids = append(ids, v.ID)
	}
	return ids
}

// asker puts queries to one router at one level of consistency, and compares the answers with a scan. Its methods
// return how many vehicles matched.
type asker struct {
	ctx         context.Context
	router      *rig.Process
	consistency string
	fleet       fleet
}

func (m motion) compare(got vehicle, at int64) error {
	want, expired := m.at(at), at > m.expires
	if expired {
		want = m.fix
	}
	if got.Expired != expired || distance(got.point, want) > slack || distance(got.Fix.point, m.fix) > slack ||
		got.Fix.Time.UnixMilli() != m.time || math.Abs(got.Speed-m.speed) > 0.002 || got.Attrs.Route != m.route ||
		math.Abs(float64(got.ExpiresAt.UnixMilli()-m.expires)) > 1 {
		return fmt.Errorf("at %d got %+v, want %v by %+v", at, got, want, m)
	}
	return nil
}

func (a asker) get(id string, at int64) (int, error) {
	var got vehicle
	path := fmt.Sprintf("%s/vehicles/%s?at=%d&consistency=%s", buses, url.PathEscape(id), at, a.consistency)
	if err := a.router.CallWithRetries(a.ctx, http.MethodGet, path, nil, &got); err != nil {
		return 0, err
	}
	return 1, a.fleet[id].compare(got, at)
}

// pages follows a query's cursors to the end.
func pages(limit int, fetch func(cursor string, page *answer) error) (all answer, err error) {
	for first := true; first || all.NextCursor != ""; first = false {
		var page answer
		if err := fetch(all.NextCursor, &page); err != nil {
			return all, err
		}
		if len(page.Vehicles) > limit || !first && page.Count != all.Count {
			return all, fmt.Errorf("a page has %d vehicles and count %d, after count %d", len(page.Vehicles), page.Count, all.Count)
		}
		all.Count, all.NextCursor, all.Vehicles = page.Count, page.NextCursor, append(all.Vehicles, page.Vehicles...)
	}
	if ids := all.ids(); !slices.IsSorted(ids) || len(slices.Compact(ids)) != len(all.Vehicles) || all.Count != len(all.Vehicles) {
		return all, fmt.Errorf("count is %d, and the ids are %v", all.Count, all.ids())
	}
	return all, nil
}

func (a asker) list(at int64) (int, error) {
	const limit = 97
	got, err := pages(limit, func(cursor string, page *answer) error {
		path := fmt.Sprintf("%s/vehicles?limit=%d&at=%d&consistency=%s", buses, limit, at, a.consistency)
		if cursor != "" {
			path += "&cursor=" + url.QueryEscape(cursor)
		}
		return a.router.CallWithRetries(a.ctx, http.MethodGet, path, nil, page)
	})
	if want := slices.Sorted(maps.Keys(a.fleet)); err == nil && !slices.Equal(got.ids(), want) {
		return 0, fmt.Errorf("got %v, want %v", got.ids(), want)
	}
	for _, v := range got.Vehicles {
		err = cmp.Or(err, a.fleet[v.ID].compare(v, at))
	}
	return got.Count, err
}

// search is a query both as the API takes it and as the scan does.
type search struct {
	body     rig.Object
	from, to int64
	keep     func(motion) bool // nil keeps all
}

func (s search) keeps(m motion) bool { return s.keep == nil || s.keep(m) }

func (a asker) post(kind string, s search, more rig.Object, got *answer) error {
	body := rig.Object{"consistency": a.consistency, "from": s.from, "to": s.to}
	if s.from == s.to {
		body = rig.Object{"consistency": a.consistency, "at": s.from}
	}
	maps.Copy(body, s.body)
	maps.Copy(body, more)
	return a.router.CallWithRetries(a.ctx, http.MethodPost, buses+"/"+kind, body, got)
}

func (a asker) within(s search, area shape) (int, error) {
	const limit = 40
	got, err := pages(limit, func(cursor string, page *answer) error {
		if cursor == "" {
			return a.post("within", s, rig.Object{"limit": limit}, page)
		}
		return a.post("within", s, rig.Object{"limit": limit, "cursor": cursor}, page)
	})
	var counted answer
	if err = cmp.Or(err, a.post("within", s, rig.Object{"count_only": true}, &counted)); err != nil {
		return 0, err
	}
	if counted.Count != got.Count || len(counted.Vehicles) > 0 {
		return 0, fmt.Errorf("count_only gives %+v for %d matches", counted, got.Count)
	}
	unseen := maps.Clone(a.fleet)
	for _, v := range got.Vehicles {
		m, entered := a.fleet[v.ID], s.from
		if s.from < s.to {
			entered = v.EntersAt.UnixMilli()
		}
		earliest, latest := m.firstAt(-slack, area, s.from, s.to), m.firstAt(slack, area, s.from, s.to)
		if !s.keeps(m) || entered < earliest || entered > latest {
			return 0, fmt.Errorf("got %+v, but %+v enters between %d and %d", v, m, earliest, latest)
		}
		err = errors.Join(err, m.compare(v, entered))
		delete(unseen, v.ID)
	}
	for _, m := range unseen {
		if s.keeps(m) && m.firstAt(slack, area, s.from, s.to) != never {
			err = errors.Join(err, fmt.Errorf("%+v is missing", m))
		}
	}
	return got.Count, err
}

// checkNearest fails unless some ids are the k nearest to a point at a time, among those within a distance.
func (a asker) checkNearest(ids []string, s search, k int, centre point, within float64, at int64) error {
	farthest := within
	if len(ids) == k {
		farthest = 0
	}
	for _, id := range ids {
		m, known := a.fleet[id]
		away := distance(centre, m.at(at))
		farthest = max(farthest, away)
		if !known || !s.keeps(m) || at > m.expires || away > within+slack {
			return fmt.Errorf("at %d, %s should not be among %v: %+v", at, id, ids, m)
		}
	}
	for _, m := range a.fleet {
		if s.keeps(m) && at <= m.expires && distance(centre, m.at(at)) < farthest-slack && !slices.Contains(ids, m.id) {
			return fmt.Errorf("at %d, %+v is missing from %v", at, m, ids)
		}
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(ids)))); distinct != len(ids) || distinct > k {
		return fmt.Errorf("the %d nearest are %v", k, ids)
	}
	return nil
}

func (a asker) nearest(s search, k int, centre point, within float64) (int, error) {
	var got answer
	if err := a.post("nearest", s, rig.Object{"k": k}, &got); err != nil {
		return 0, err
	}
	err := a.checkNearest(got.ids(), s, k, centre, within, s.from)
	for i, v := range got.Vehicles {
		m := a.fleet[v.ID]
		if math.Abs(v.Distance-distance(centre, m.at(s.from))) > slack || i > 0 && v.Distance < got.Vehicles[i-1].Distance {
			err = errors.Join(err, fmt.Errorf("neighbour %d is %+v", i, v))
		}
		err = errors.Join(err, m.compare(v, s.from))
	}
	return len(got.Vehicles), err
}

// timeline checks each span just inside both its ends, and every two seconds between.
func (a asker) timeline(s search, k int, centre point) (int, error) {
	var got answer
	if err := a.post("nearest", s, rig.Object{"k": k}, &got); err != nil {
		return 0, err
	}
	reached := s.from
	for _, span := range got.Timeline {
		if span.From.UnixMilli() != reached {
			return 0, fmt.Errorf("a span starts at %d, not at %d", span.From.UnixMilli(), reached)
		}
		reached = span.To.UnixMilli()
		for at := span.From.UnixMilli() + 2; at < reached+1998; at += 2000 {
			if at := min(at, reached-2); at > span.From.UnixMilli() {
				if err := a.checkNearest(span.IDs, s, k, centre, math.Inf(1), at); err != nil {
					return 0, err
				}
			}
		}
	}
	if reached != s.to {
		return 0, fmt.Errorf("the timeline ends at %d, not at %d", reached, s.to)
	}
	return len(got.Timeline), nil
}
