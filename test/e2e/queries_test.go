package e2e

import (
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// scene is where and when a round of queries looks: near a vehicle that is still there, some way ahead.
type scene struct {
	asker    asker
	anchor   motion
	centre   point
	size     float64 // metres
	from, to int64
}

func newScene(a asker, random *rand.Rand) scene {
	s := scene{asker: a, size: 1500 + 6000*random.Float64()}
	s.from = time.Now().UnixMilli() + 60_000 + random.Int64N(60_000)
	s.to = s.from + 120_000
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(a.fleet)), func(id string) bool { return a.fleet[id].expires < s.to })
	// Of a few vehicles, the one with the most neighbours gives answers that are worth comparing.
	most := 0
	for range 5 {
		candidate, neighbours := a.fleet[ids[random.IntN(len(ids))]], 0
		for _, id := range ids {
			if distance(a.fleet[id].fix, candidate.fix) < s.size {
				neighbours++
			}
		}
		if neighbours > most {
			s.anchor, most = candidate, neighbours
		}
	}
	s.centre = s.anchor.at(s.from).moved(s.size*(random.Float64()-0.5), s.size*(random.Float64()-0.5))
	return s
}

func (s scene) instant(body rig.Object) search { return search{body: body, from: s.from, to: s.from} }
func (s scene) window(body rig.Object) search  { return search{body: body, from: s.from, to: s.to} }

// progress is how much of the window has passed.
func (s scene) progress(t int64) float64 { return float64(t-s.from) / float64(s.to-s.from) }

func between(p, q point, share float64) point {
	return point{p.Lat + (q.Lat-p.Lat)*share, p.Lon + (q.Lon-p.Lon)*share}
}

func (s scene) corners(centre point) (southWest, northEast point) {
	return centre.moved(-s.size, -s.size), centre.moved(s.size, s.size)
}

func boxJSON(southWest, northEast point) rig.Object {
	return rig.Object{"bbox": []float64{southWest.Lon, southWest.Lat, northEast.Lon, northEast.Lat}}
}

func circleJSON(centre point, radius float64) rig.Object {
	return rig.Object{"circle": rig.Object{"lat": centre.Lat, "lon": centre.Lon, "radius": radius}}
}

// star is a five-pointed star with a hole.
func (s scene) star() (rig.Object, shape) {
	rings, coordinates := make([][]point, 2), make([][][2]float64, 2)
	for ring, size := range []float64{2 * s.size, s.size / 4} {
		for i := range 11 {
			sin, cos := math.Sincos(float64(i%10) * math.Pi / 5)
			radius := size / float64(1+i%2)
			p := s.centre.moved(radius*cos, radius*sin)
			rings[ring], coordinates[ring] = append(rings[ring], p), append(coordinates[ring], [2]float64{p.Lon, p.Lat})
		}
	}
	return rig.Object{"type": "Polygon", "coordinates": coordinates}, polygon(rings...)
}

// filtered adds a filter on an attr that spells a number, and on the speed.
func filtered(s search) search {
	s.body["where"] = rig.Object{"route": rig.Object{"lt": 400}, "speed": rig.Object{"gt": 1.2345}}
	s.keep = func(m motion) bool {
		route, err := strconv.Atoi(m.route)
		return err == nil && route < 400 && m.speed > 1.2345
	}
	return s
}

func (s scene) withoutAnchor(q search) search {
	q.keep = func(m motion) bool { return m.id != s.anchor.id }
	return q
}

func (s scene) aroundAnchor(when func(rig.Object) search) (int, error) {
	area := rig.Object{"circle": rig.Object{"vehicle": s.anchor.id, "radius": s.size}}
	return s.asker.within(s.withoutAnchor(when(rig.Object{"area": area})),
		func(p point, t int64) float64 { return s.size - distance(s.anchor.at(t), p) })
}

func (s scene) centreJSON() rig.Object { return rig.Object{"lat": s.centre.Lat, "lon": s.centre.Lon} }

var queries = map[string]func(scene) (int, error){
	"get":  func(s scene) (int, error) { return s.asker.get(s.anchor.id, s.from) },
	"list": func(s scene) (int, error) { return s.asker.list(s.from) },
	"box": func(s scene) (int, error) {
		return s.asker.within(s.instant(rig.Object{"area": boxJSON(s.corners(s.centre))}), box(s.corners(s.centre)))
	},
	"all shards": func(s scene) (int, error) {
		return s.asker.within(s.instant(rig.Object{"area": circleJSON(s.centre, 2e6)}), circle(s.centre, 2e6))
	},
	"circle": func(s scene) (int, error) {
		return s.asker.within(s.instant(rig.Object{"area": circleJSON(s.centre, s.size)}), circle(s.centre, s.size))
	},
	"filtered circle": func(s scene) (int, error) {
		return s.asker.within(filtered(s.instant(rig.Object{"area": circleJSON(s.centre, 3*s.size)})),
			circle(s.centre, 3*s.size))
	},
	"polygon": func(s scene) (int, error) {
		area, star := s.star()
		return s.asker.within(s.instant(rig.Object{"area": area}), star)
	},
	"box in a window": func(s scene) (int, error) {
		return s.asker.within(s.window(rig.Object{"area": boxJSON(s.corners(s.centre))}), box(s.corners(s.centre)))
	},
	"polygon in a window": func(s scene) (int, error) {
		area, star := s.star()
		return s.asker.within(s.window(rig.Object{"area": area}), star)
	},
	"moving box": func(s scene) (int, error) {
		low, high := s.corners(s.centre)
		endLow, endHigh := s.corners(s.centre.moved(s.size, -s.size))
		return s.asker.within(s.window(rig.Object{"area": boxJSON(low, high), "area_end": boxJSON(endLow, endHigh)}),
			func(p point, t int64) float64 {
				return box(between(low, endLow, s.progress(t)), between(high, endHigh, s.progress(t)))(p, t)
			})
	},
	"moving circle": func(s scene) (int, error) {
		end := s.centre.moved(-s.size, s.size)
		return s.asker.within(
			s.window(rig.Object{"area": circleJSON(s.centre, s.size/2), "area_end": circleJSON(end, s.size)}),
			func(p point, t int64) float64 {
				return circle(between(s.centre, end, s.progress(t)), s.size*(1+s.progress(t))/2)(p, t)
			})
	},
	"around a vehicle":             func(s scene) (int, error) { return s.aroundAnchor(s.instant) },
	"around a vehicle in a window": func(s scene) (int, error) { return s.aroundAnchor(s.window) },
	"nearest": func(s scene) (int, error) {
		return s.asker.nearest(s.instant(s.centreJSON()), 60, s.centre, math.Inf(1))
	},
	"filtered nearest": func(s scene) (int, error) {
		return s.asker.nearest(filtered(s.instant(s.centreJSON())), 7, s.centre, math.Inf(1))
	},
	"nearest within a distance": func(s scene) (int, error) {
		body := s.centreJSON()
		body["max_distance"] = s.size
		return s.asker.nearest(s.instant(body), 1000, s.centre, s.size)
	},
	"nearest to a vehicle": func(s scene) (int, error) {
		return s.asker.nearest(s.withoutAnchor(s.instant(rig.Object{"vehicle": s.anchor.id})),
			10, s.anchor.at(s.from), math.Inf(1))
	},
	"timeline": func(s scene) (int, error) { return s.asker.timeline(s.window(s.centreJSON()), 5, s.centre) },
}

// checkQueries puts every kind of query to every router at every level of consistency.
func checkQueries(ctx context.Context, t *testing.T, c *rig.Cluster, want fleet, random *rand.Rand) {
	t.Helper()
	matches := map[string]int{}
	for _, router := range c.Routers {
		for _, consistency := range []string{"strong", "leader", "any"} {
			for _, name := range slices.Sorted(maps.Keys(queries)) {
				s := newScene(asker{ctx, router, consistency, want}, random)
				ask := func() error {
					matched, err := queries[name](s)
					matches[name] += matched
					return err
				}
				err := ask()
				if err != nil && consistency == "any" {
					err = c.Await(ctx, ask) // a follower may be behind for a while
				}
				if err != nil {
					t.Fatalf("%s, %s, from %s: %v", name, consistency, router.Name, err)
				}
			}
		}
	}
	for name, matched := range matches {
		if matched == 0 {
			t.Errorf("no query of the kind %q matched anything, so none was put to the test", name)
		}
	}
	t.Logf("matches: %v", matches)
}
