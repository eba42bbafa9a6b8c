package apijson

import (
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// FenceRules reads what a fence has besides its name and area.
var FenceRules = Fields[model.Fence]{
	"where": func(f *model.Fence, v Value) (err error) { f.Where, err = v.Where(); return },
	"hold":  func(f *model.Fence, v Value) (err error) { f.Hold, err = v.Duration(); return },
	"dwell": func(f *model.Fence, v Value) (err error) { f.Dwell, err = v.Duration(); return },
	"warn":  func(f *model.Fence, v Value) (err error) { f.Warn, err = v.Duration(); return },
}

var fenceFields = Fields[model.Fence]{
	"name":  func(f *model.Fence, v Value) (err error) { f.Name, err = v.ID(); return },
	"area":  func(f *model.Fence, v Value) (err error) { f.Area, err = v.Area(); return },
	"where": FenceRules["where"], "hold": FenceRules["hold"], "dwell": FenceRules["dwell"], "warn": FenceRules["warn"],
}

// Fence reads {"name","area","where","hold","dwell","warn"} over some defaults.
func (v Value) Fence(defaults model.Fence) (model.Fence, error) {
	if err := fenceFields.Read(v, &defaults); err != nil {
		return defaults, err
	}
	if !v.Has("area") {
		return defaults, v.child("area", gjson.Result{}).Errorf("is missing; give a bbox, a circle or a GeoJSON polygon")
	}
	return defaults, nil
}

// Fences reads a GeoJSON FeatureCollection, or {"fences":[…]}, each fence over some defaults.
func (v Value) Fences(defaults model.Fence) (fences []model.Fence, err error) {
	list, read := "features", Value.featureFence
	switch {
	case v.Has("fences"):
		list, read = "fences", Value.Fence
	case v.json.Get("type").Str != "FeatureCollection":
		return nil, v.Errorf(`must be a GeoJSON FeatureCollection, or {"fences":[…]}`)
	}
	elements := 0
	err = v.member(list).elements("an array", func(item Value) error {
		if len(fences) == model.MaxFences {
			return v.Errorf("has more fences than the limit of %d", model.MaxFences)
		}
		item.name = fmt.Sprintf("%s[%d]", list, len(fences))
		fence, err := read(item, defaults)
		fences = append(fences, fence)
		elements += fence.Elements() // A filter among the defaults counts for every fence.
		if elements > model.MaxElements {
			return model.ErrTooManyElements
		}
		if err == nil && fence.Name == "" {
			return item.Errorf("has neither an id nor a name")
		}
		return err
	})
	return fences, err
}

// featureFence reads a Feature. Its properties may hold a fence's rules, and a radius that makes a Point a circle.
func (v Value) featureFence(fence model.Fence) (_ model.Fence, err error) {
	properties := v.member("properties")
	for _, name := range []Value{v.member("id"), v.member("name"), properties.member("name"), properties.member("id")} {
		if name.json.Type != gjson.Null && fence.Name == "" {
			fence.Name, err = name.ID()
			if err != nil {
				return fence, err
			}
		}
	}
	for _, rule := range []string{"where", "hold", "dwell", "warn"} {
		if properties.Has(rule) {
			if err := FenceRules[rule](&fence, properties.member(rule)); err != nil {
				return fence, err
			}
		}
	}
	geometry := v.member("geometry")
	if geometry.json.Get("type").Str != "Point" {
		fence.Area.Polygon, err = v.geoJSON()
		return fence, err
	}
	fence.Area.Circle = &geo.Circle{}
	fence.Area.Circle.Center, err = geometry.member("coordinates").position()
	if err != nil {
		return fence, err
	}
	if !properties.Has("radius") {
		return fence, v.Errorf("is a Point, which needs the property radius, in metres")
	}
	fence.Area.Circle.Radius, err = properties.member("radius").Number()
	return fence, err
}
