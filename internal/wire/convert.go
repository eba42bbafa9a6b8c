package wire

import (
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// SettingsOf converts a fleet's settings.
func SettingsOf(s model.Settings) *Settings {
	return &Settings{
		Ttl:       s.TTL.Milliseconds(),
		Reach:     s.Reach,
		Retention: s.Retention.Milliseconds(),
		MaxSpeed:  s.MaxSpeed,
		MaxSkew:   s.MaxSkew.Milliseconds(),
		DropJumps: s.DropJumps,
		Index:     s.Index,
		Velocity:  s.Velocity,
		Added:     s.Added(),
	}
}

// Model converts a fleet.
func (f *Fleet) Model() model.Fleet {
	stored, s := f.Settings, model.DefaultSettings()
	s.TTL, s.Retention, s.MaxSkew = schema.Millis(stored.Ttl), schema.Millis(stored.Retention), schema.Millis(stored.MaxSkew)
	s.Reach, s.MaxSpeed, s.DropJumps = stored.Reach, stored.MaxSpeed, stored.DropJumps
	s.Index, s.Velocity = stored.Index, stored.Velocity
	return model.Fleet{Name: f.Name, Settings: s.Patched(model.PatchOf(stored.Added))}
}

// BoxOf converts a box.
func BoxOf(b geo.Box) *Box { return &Box{West: b.West, South: b.South, East: b.East, North: b.North} }

// Geo converts a box.
func (b *Box) Geo() geo.Box {
	return geo.Box{West: b.West, South: b.South, East: b.East, North: b.North}
}

// TrackOf converts a track.
func TrackOf(t geo.Track) *Track {
	return &Track{Lat: t.Lat, Lon: t.Lon, Time: t.Time, LatRate: t.LatRate, LonRate: t.LonRate}
}

// Geo converts a track.
func (t *Track) Geo() geo.Track {
	return geo.Track{Point: geo.Point{Lat: t.Lat, Lon: t.Lon}, Time: t.Time, LatRate: t.LatRate, LonRate: t.LonRate}
}

// AreaOf converts an area, leaving out the vehicle at a circle's centre.
func AreaOf(a model.Area) *Area {
	area := &Area{}
	if a.Box != nil {
		area.Box = BoxOf(*a.Box)
	}
	if c := a.Circle; c != nil {
		area.Circle = &Area_Circle{Lat: c.Center.Lat, Lon: c.Center.Lon, Radius: c.Radius}
	}
	for _, rings := range a.Polygon {
		polygon := &Area_Polygon{}
		for _, points := range rings {
			ring := &Area_Ring{Coordinates: make([]float64, 0, 2*len(points))}
			for _, p := range points {
				ring.Coordinates = append(ring.Coordinates, p.Lat, p.Lon)
			}
			polygon.Rings = append(polygon.Rings, ring)
		}
		area.Polygons = append(area.Polygons, polygon)
	}
	return area
}

// Model converts an area.
func (a *Area) Model() model.Area {
	var area model.Area
	if a.GetBox() != nil {
		area.Box = new(a.Box.Geo())
	}
	if c := a.GetCircle(); c != nil {
		area.Circle = &geo.Circle{Center: geo.Point{Lat: c.Lat, Lon: c.Lon}, Radius: c.Radius}
	}
	for _, polygon := range a.GetPolygons() {
		rings := make([][]geo.Point, len(polygon.Rings))
		for i, ring := range polygon.Rings {
			for c := ring.Coordinates; len(c) >= 2; c = c[2:] {
				rings[i] = append(rings[i], geo.Point{Lat: c[0], Lon: c[1]})
			}
		}
		area.Polygon = append(area.Polygon, rings)
	}
	return area
}

// Sweep is the ground that a Within covers between two times. An error is one for the user.
func (w *Within) Sweep(from, to int64) (sweep geo.Sweep, err error) {
	area, err := w.Area.Model().Shape()
	switch {
	case err != nil:
		return sweep, model.Errorf(model.Invalid, "area: %v", err)
	case w.Center != nil:
		return geo.Around(w.Center.Geo(), w.Area.GetCircle().GetRadius()), nil
	case w.AreaEnd == nil:
		return geo.Still(area), nil
	}
	end, err := w.AreaEnd.Model().Shape()
	if err == nil {
		sweep, err = geo.Between(area, end, from, to)
	}
	if err != nil {
		return sweep, model.Errorf(model.Invalid, "area_end: %v", err)
	}
	return sweep, nil
}

// ConditionsOf converts a filter.
func ConditionsOf(where model.Where) []*Condition {
	var conditions []*Condition
	for _, c := range where {
		condition := &Condition{Field: c.Field, Op: string(c.Op)}
		for _, v := range c.Values {
			condition.Values = append(condition.Values, &Condition_Value{Kind: uint32(v.Kind), Text: v.Text})
		}
		conditions = append(conditions, condition)
	}
	return conditions
}

// WhereOf converts a filter back.
func WhereOf(conditions []*Condition) model.Where {
	var where model.Where
	for _, c := range conditions {
		condition := model.Condition{Field: c.Field, Op: model.Op(c.Op)}
		for _, v := range c.Values {
			condition.Values = append(condition.Values, model.Value{Kind: model.Kind(v.Kind), Text: v.Text})
		}
		where = append(where, condition)
	}
	return where
}
