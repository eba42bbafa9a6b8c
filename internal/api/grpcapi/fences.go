package grpcapi

import (
	"context"
	"fmt"
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func (s *server) putFences(ctx context.Context, r *reckonv1.PutFencesRequest) (*reckonv1.PutFencesResponse, error) {
	fences := make([]model.Fence, len(r.GetFences()))
	for i, f := range r.GetFences() {
		area, err := readArea(fmt.Sprintf("fences[%d].area", i), f.GetArea())
		if err != nil {
			return nil, err
		}
		fences[i] = model.Fence{
			Name: f.GetName(), Area: area, Where: convertAll(f.GetWhere(), readCondition),
			Hold: *readMillis(&f.HoldMs), Dwell: *readMillis(&f.DwellMs), Warn: *readMillis(&f.WarnMs),
		}
	}
	return &reckonv1.PutFencesResponse{}, s.tracker.PutFences(ctx, r.GetFleet(), fences)
}

func (s *server) getFence(ctx context.Context, r *reckonv1.GetFenceRequest) (*reckonv1.Fence, error) {
	fence, err := s.tracker.Fence(ctx, r.GetFleet(), r.GetName())
	return showFence(fence), err
}

func (s *server) deleteFence(ctx context.Context, r *reckonv1.DeleteFenceRequest) (*reckonv1.DeleteFenceResponse, error) {
	return &reckonv1.DeleteFenceResponse{}, s.tracker.DeleteFence(ctx, r.GetFleet(), r.GetName())
}

func (s *server) listFences(ctx context.Context, r *reckonv1.ListFencesRequest) (*reckonv1.FencePage, error) {
	limit, err := readCount("limit", r.Limit, model.MaxLimit)
	if err != nil {
		return nil, err
	}
	fences, err := s.tracker.Fences(ctx, r.GetFleet())
	if err != nil {
		return nil, err
	}
	page, err := model.PageOfFences(fences, readBox(r.GetBbox()), model.Paging{Limit: limit, Cursor: r.GetCursor()})
	return &reckonv1.FencePage{
		Count: int64(page.Count), Fences: convertAll(page.Fences, showFence), NextCursor: page.NextCursor,
	}, err
}

func showFence(f model.Fence) *reckonv1.Fence {
	return &reckonv1.Fence{
		Name: f.Name, Area: showArea(f.Area), Where: convertAll(f.Where, showCondition),
		HoldMs: f.Hold.Milliseconds(), DwellMs: f.Dwell.Milliseconds(), WarnMs: f.Warn.Milliseconds(),
	}
}

func showArea(a model.Area) *reckonv1.Area {
	switch {
	case a.Box != nil:
		return &reckonv1.Area{Shape: &reckonv1.Area_Bbox{Bbox: showBox(*a.Box)}}
	case a.Circle != nil:
		center := &reckonv1.Circle_Center{Center: showPoint(a.Circle.Center)}
		return &reckonv1.Area{Shape: &reckonv1.Area_Circle{Circle: &reckonv1.Circle{Around: center, Radius: a.Circle.Radius}}}
	case len(a.Polygon) == 1:
		return &reckonv1.Area{Shape: &reckonv1.Area_Polygon{Polygon: showPolygon(a.Polygon[0])}}
	}
	polygons := &reckonv1.MultiPolygon{Polygons: convertAll(a.Polygon, showPolygon)}
	return &reckonv1.Area{Shape: &reckonv1.Area_MultiPolygon{MultiPolygon: polygons}}
}

func showPolygon(rings [][]geo.Point) *reckonv1.Polygon {
	return &reckonv1.Polygon{Rings: convertAll(rings, func(ring []geo.Point) *reckonv1.Ring {
		return &reckonv1.Ring{Points: convertAll(ring, showPoint)}
	})}
}

func showPoint(p geo.Point) *reckonv1.Point { return &reckonv1.Point{Lat: p.Lat, Lon: p.Lon} }

func showCondition(c model.Condition) *reckonv1.Condition {
	shown := &reckonv1.Condition{Field: c.Field, Values: convertAll(c.Values, showValue)}
	for op, same := range ops {
		if same == c.Op {
			shown.Op = max(shown.Op, op)
		}
	}
	return shown
}

func showValue(v model.Value) *reckonv1.Value {
	switch v.Kind {
	case model.Bool:
		return &reckonv1.Value{Kind: &reckonv1.Value_BoolValue{BoolValue: v.Text == "true"}}
	case model.Number:
		if whole, err := strconv.ParseInt(v.Text, 10, 64); err == nil {
			return &reckonv1.Value{Kind: &reckonv1.Value_IntValue{IntValue: whole}}
		}
		x, _ := strconv.ParseFloat(v.Text, 64) // a filter's numbers have been validated
		return &reckonv1.Value{Kind: &reckonv1.Value_NumberValue{NumberValue: x}}
	}
	return &reckonv1.Value{Kind: &reckonv1.Value_StringValue{StringValue: v.Text}}
}
