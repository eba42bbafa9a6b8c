package model

import (
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
)

// This file makes the messages of api/reckon/v1. Vehicles have none here: they are many, and are encoded directly.

// Message converts a time. It is nil if the time was not given.
func (m Moment) Message() *reckonv1.Moment {
	switch {
	case !m.Given:
		return nil
	case m.Relative:
		return &reckonv1.Moment{Time: &reckonv1.Moment_OffsetMs{OffsetMs: m.Millis}}
	}
	return &reckonv1.Moment{Time: &reckonv1.Moment_UnixMs{UnixMs: m.Millis}}
}

// Message converts a filter.
func (w Where) Message() []*reckonv1.Condition {
	return convertAll(w, func(c Condition) *reckonv1.Condition {
		condition := &reckonv1.Condition{Field: c.Field, Op: -1, Values: convertAll(c.Values, Value.message)}
		for number, op := range ops {
			if op == c.Op {
				condition.Op = number
			}
		}
		return condition
	})
}

func (v Value) message() *reckonv1.Value {
	message := &reckonv1.Value{}
	switch v.Kind {
	case String:
		message.Kind = &reckonv1.Value_StringValue{StringValue: v.Text}
	case Bool:
		message.Kind = &reckonv1.Value_BoolValue{BoolValue: v.Text == "true"}
	case Number:
		if whole, err := strconv.ParseInt(v.Text, 10, 64); err == nil {
			message.Kind = &reckonv1.Value_IntValue{IntValue: whole}
		} else {
			x, _ := strconv.ParseFloat(v.Text, 64) // a filter's numbers have been validated
			message.Kind = &reckonv1.Value_NumberValue{NumberValue: x}
		}
		if valueOf(message) != v {
			message.Digits = v.Text
		}
	}
	return message
}

// Message converts an area.
func (a Area) Message() *reckonv1.Area {
	switch {
	case a.Box != nil:
		return &reckonv1.Area{Shape: &reckonv1.Area_Bbox{Bbox: BoxMessage(*a.Box)}}
	case a.Circle != nil:
		circle := &reckonv1.Circle{Radius: a.Circle.Radius}
		if a.Vehicle != "" {
			circle.Around = &reckonv1.Circle_Vehicle{Vehicle: a.Vehicle}
		} else {
			circle.Around = &reckonv1.Circle_Center{Center: PointMessage(a.Circle.Center)}
		}
		return &reckonv1.Area{Shape: &reckonv1.Area_Circle{Circle: circle}}
	case len(a.Polygon) == 1:
		return &reckonv1.Area{Shape: &reckonv1.Area_Polygon{Polygon: polygonMessage(a.Polygon[0])}}
	}
	polygons := &reckonv1.MultiPolygon{Polygons: convertAll(a.Polygon, polygonMessage)}
	return &reckonv1.Area{Shape: &reckonv1.Area_MultiPolygon{MultiPolygon: polygons}}
}

func polygonMessage(rings [][]geo.Point) *reckonv1.Polygon {
	return &reckonv1.Polygon{Rings: convertAll(rings, func(points []geo.Point) *reckonv1.Ring {
		// One allocation serves all the points of a ring, which may be 100,000.
		ring, all := &reckonv1.Ring{Points: make([]*reckonv1.Point, len(points))}, make([]reckonv1.Point, len(points))
		for i, p := range points {
			all[i].Lat, all[i].Lon, ring.Points[i] = p.Lat, p.Lon, &all[i]
		}
		return ring
	})}
}

// PointMessage converts a point.
func PointMessage(p geo.Point) *reckonv1.Point { return &reckonv1.Point{Lat: p.Lat, Lon: p.Lon} }

// BoxMessage converts a box.
func BoxMessage(b geo.Box) *reckonv1.Box {
	return &reckonv1.Box{West: b.West, South: b.South, East: b.East, North: b.North}
}

// MissingMessage converts the regions that an answer lacks.
func (c Coverage) MissingMessage() []*reckonv1.Box { return convertAll(c.Missing, BoxMessage) }

// Message converts a fence.
func (f Fence) Message() *reckonv1.Fence {
	return &reckonv1.Fence{
		Name: f.Name, Area: f.Area.Message(), Where: f.Where.Message(),
		HoldMs: millisOf(f.Hold), DwellMs: millisOf(f.Dwell), WarnMs: millisOf(f.Warn),
	}
}

// FencesRequest asks for fences to be put into a fleet.
func FencesRequest(fleet string, fences []Fence) *reckonv1.PutFencesRequest {
	return &reckonv1.PutFencesRequest{Fleet: fleet, Fences: convertAll(fences, Fence.Message)}
}

// Message converts a page of fences.
func (p FencePage) Message() *reckonv1.FencePage {
	return &reckonv1.FencePage{Count: int64(p.Count), Fences: convertAll(p.Fences, Fence.Message), NextCursor: p.NextCursor}
}

// Message converts a page of events.
func (p EventPage) Message() *reckonv1.EventPage {
	return &reckonv1.EventPage{NextCursor: p.NextCursor, Events: convertAll(p.Events, func(e Event) *reckonv1.Event {
		return &reckonv1.Event{
			Id: e.ID, Type: string(e.Type), Fleet: e.Fleet, Fence: e.Fence, Vehicle: e.Vehicle, TimeMs: e.Time,
			Lat: e.Lat, Lon: e.Lon, Seq: e.Seq, EtaMs: e.ETA, Reason: e.Reason, Cursor: e.Cursor,
		}
	})}
}

// Message converts the counts of a grid.
func (d Density) Message() *reckonv1.DensityResponse {
	return &reckonv1.DensityResponse{
		Count: int64(d.Count), Cells: d.Cells, AtMs: d.At, ShardsAsked: int32(d.ShardsAsked), Missing: d.MissingMessage(),
	}
}

// FleetsMessage converts a list of fleets.
func FleetsMessage(fleets []Fleet) *reckonv1.ListFleetsResponse {
	return &reckonv1.ListFleetsResponse{Fleets: convertAll(fleets, Fleet.Message)}
}

// Message converts the state of a cluster.
func (c Cluster) Message() *reckonv1.Cluster {
	return &reckonv1.Cluster{
		Id: c.ID, Level: int32(c.Level), LevelWaitsFor: c.LevelWaitsFor,
		Nodes: convertAll(c.Nodes, func(n Node) *reckonv1.Node {
			return &reckonv1.Node{
				Id: n.ID, Rpc: n.RPC, Alive: n.Alive, Zone: n.Zone, Draining: n.Draining, Replicas: int32(n.Replicas),
				Version: n.Version,
			}
		}),
		Shards: convertAll(c.Shards, func(s Shard) *reckonv1.Shard {
			return &reckonv1.Shard{
				Id: s.ID, Region: BoxMessage(s.Region), Vehicles: int64(s.Vehicles), Reports: s.Reports,
				Leader: s.Leader, Replicas: s.Replicas,
			}
		}),
	}
}

// Message converts what a restore has loaded.
func (i Inventory) Message() *reckonv1.RestoreResponse {
	return &reckonv1.RestoreResponse{Fleets: int64(i.Fleets), Fences: int64(i.Fences), Vehicles: int64(i.Vehicles)}
}
