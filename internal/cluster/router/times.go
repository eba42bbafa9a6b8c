package router

import (
	"encoding/base64"
	"encoding/binary"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// maxAhead keeps arithmetic on times far from overflowing. No fix holds for nearly as long.
const maxAhead = 10 * 365 * 24 * time.Hour

// times are a query's times, in Unix milliseconds. Unless it is a window, from and to are equal.
type times struct {
	now, from, to int64
	window        bool
}

func (r *Router) resolve(instant, windowFrom, windowTo *reckonv1.Moment) (times, error) {
	at, from, to := model.MomentOf(instant), model.MomentOf(windowFrom), model.MomentOf(windowTo)
	t := times{now: r.cluster.Now().UnixMilli(), window: from.Given || to.Given}
	first, last := "from", "to"
	switch {
	case t.window && at.Given:
		return t, model.Errorf(model.Invalid, "give either at, or from and to, not both")
	case t.window && !to.Given:
		return t, model.Errorf(model.Invalid, "to is missing: a window needs its end")
	case !t.window:
		from, to, first, last = at, at, "at", "at"
	}
	t.from, t.to = from.Resolve(t.now), to.Resolve(t.now)
	switch {
	case t.from < t.now-model.MaxPast.Milliseconds():
		return t, model.Errorf(
			model.Invalid, "%s is %s, and the limit is 60 s in the past: only the last fix is kept", first, show(t.from),
		)
	case t.to > t.now+maxAhead.Milliseconds():
		return t, model.Errorf(model.Invalid, "%s is %s, and the limit is 10 years ahead", last, show(t.to))
	case t.to < t.from:
		return t, model.Errorf(model.Invalid, "to is %s, which is before from, %s", show(t.to), show(t.from))
	}
	return t, nil
}

func show(unixMillis int64) string {
	return time.UnixMilli(unixMillis).UTC().Format("2006-01-02T15:04:05.000Z")
}

// cursor carries the first page's times and count to the later ones, which begin after an id.
type cursor struct {
	when  times
	count int
	after string
}

const cursorVersion = 1

func (c cursor) String() string {
	packed := []byte{cursorVersion, 0}
	if c.when.window {
		packed[1] = 1
	}
	for _, n := range []int64{c.when.from, c.when.to, int64(c.count)} {
		packed = binary.AppendUvarint(packed, uint64(n))
	}
	return base64.RawURLEncoding.EncodeToString(wire.AppendBytes(packed, c.after))
}

// start returns where a page begins: at its cursor, or else at the query's own times.
func (r *Router) start(given string, at, from, to *reckonv1.Moment) (cursor, error) {
	if given == "" {
		t, err := r.resolve(at, from, to)
		return cursor{when: t}, err
	}
	packed, err := base64.RawURLEncoding.DecodeString(given)
	s := wire.Scan(packed)
	version, c := s.Uvarint(), cursor{}
	c.when.now, c.when.window = r.cluster.Now().UnixMilli(), s.Uvarint() == 1
	c.when.from, c.when.to, c.count, c.after = int64(s.Uvarint()), int64(s.Uvarint()), int(s.Uvarint()), string(s.Bytes())
	if err != nil || s.Err() != nil || s.More() || version != cursorVersion || c.after == "" || c.count < 0 ||
		c.when.from < 0 || c.when.to < c.when.from || c.when.to > c.when.now+maxAhead.Milliseconds() ||
		!c.when.window && c.when.from != c.when.to {
		return c, model.Errorf(model.Invalid, "cursor is not one that this server gave out")
	}
	return c, nil
}
