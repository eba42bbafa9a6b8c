package backup

import (
	"encoding/binary"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// The records in frames. They share no definition with what goes between processes, which is free to change.
// Added settings are a message of the public API, which is not.

func appendNumbers[T int | int64 | uint32 | time.Duration](dst []byte, numbers ...T) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, uint64(n))
	}
	return dst
}

func appendFloats(dst []byte, floats ...float64) []byte {
	for _, f := range floats {
		dst = wire.AppendFloat64(dst, f)
	}
	return dst
}

func appendList[T any](dst []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	dst = appendNumbers(dst, len(items))
	for _, item := range items {
		dst = appendItem(dst, item)
	}
	return dst
}

func scanList[T any](s *wire.Scanner, scanItem func(*wire.Scanner) T) (items []T) {
	for n := s.Uvarint(); n > 0 && s.Err() == nil; n-- {
		items = append(items, scanItem(s))
	}
	return items
}

func scanDuration(s *wire.Scanner) time.Duration { return time.Duration(s.Uvarint()) }

func appendFleet(dst []byte, f model.Fleet) []byte {
	dst = appendNumbers(wire.AppendBytes(dst, f.Name), f.TTL, f.Retention, f.MaxSkew)
	dst = append(appendFloats(dst, f.Reach, f.MaxSpeed), 0)
	if f.DropJumps {
		dst[len(dst)-1] = 1
	}
	dst = wire.AppendBytes(wire.AppendBytes(dst, f.Index), f.Velocity)
	if added := f.Added(); added != nil {
		encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(added) // the catalog has encoded the same
		dst = wire.AppendBytes(dst, encoded)
	}
	return dst
}

func scanFleet(s *wire.Scanner) (f model.Fleet) {
	f.Settings = model.DefaultSettings()
	f.Name, f.TTL, f.Retention, f.MaxSkew = string(s.Bytes()), scanDuration(s), scanDuration(s), scanDuration(s)
	f.Reach, f.MaxSpeed, f.DropJumps = s.Float64(), s.Float64(), s.Uvarint() != 0
	f.Index, f.Velocity = string(s.Bytes()), string(s.Bytes())
	return f
}

// scanAdded reads the end of a fleet's record in format 2.
func scanAdded(s *wire.Scanner) (model.SettingsPatch, error) {
	added := &reckonv1.Settings{}
	if err := proto.Unmarshal(s.Bytes(), added); err != nil {
		return model.SettingsPatch{}, err
	}
	if len(added.ProtoReflect().GetUnknown()) > 0 {
		return model.SettingsPatch{}, errNewerSetting
	}
	return model.PatchOf(added), nil
}

var errNewerSetting = model.Errorf(model.Invalid,
	"the backup has a setting that this version of Reckon does not know: restore it with a newer one")

func appendInventory(dst []byte, i model.Inventory) []byte {
	return appendNumbers(dst, i.Fleets, i.Fences, i.Vehicles)
}

func scanInventory(s *wire.Scanner) model.Inventory {
	return model.Inventory{Fleets: int(s.Uvarint()), Fences: int(s.Uvarint()), Vehicles: int(s.Uvarint())}
}

func appendFence(dst []byte, f model.Fence) []byte {
	dst = appendNumbers(wire.AppendBytes(dst, f.Name), f.Hold, f.Dwell, f.Warn)
	return appendList(appendArea(dst, f.Area), f.Where, appendCondition)
}

func scanFence(s *wire.Scanner) (f model.Fence) {
	f.Name, f.Hold, f.Dwell, f.Warn = string(s.Bytes()), scanDuration(s), scanDuration(s), scanDuration(s)
	f.Area, f.Where = scanArea(s), scanList(s, scanCondition)
	return f
}

// The kinds of area. The values are stored.
const (
	boxArea = 1 + iota
	circleArea
	polygonArea
)

func appendArea(dst []byte, a model.Area) []byte {
	switch {
	case a.Box != nil:
		return appendFloats(append(dst, boxArea), a.Box.West, a.Box.South, a.Box.East, a.Box.North)
	case a.Circle != nil:
		return appendFloats(appendPoint(append(dst, circleArea), a.Circle.Center), a.Circle.Radius)
	}
	return appendList(append(dst, polygonArea), a.Polygon, appendRings)
}

func scanArea(s *wire.Scanner) (a model.Area) {
	switch s.Uvarint() {
	case boxArea:
		a.Box = &geo.Box{West: s.Float64(), South: s.Float64(), East: s.Float64(), North: s.Float64()}
	case circleArea:
		a.Circle = &geo.Circle{Center: scanPoint(s), Radius: s.Float64()}
	case polygonArea:
		a.Polygon = scanList(s, scanRings)
	}
	return a
}

func appendRings(dst []byte, rings [][]geo.Point) []byte { return appendList(dst, rings, appendRing) }
func appendRing(dst []byte, ring []geo.Point) []byte     { return appendList(dst, ring, appendPoint) }
func appendPoint(dst []byte, p geo.Point) []byte         { return appendFloats(dst, p.Lat, p.Lon) }

func scanRings(s *wire.Scanner) [][]geo.Point { return scanList(s, scanRing) }
func scanRing(s *wire.Scanner) []geo.Point    { return scanList(s, scanPoint) }
func scanPoint(s *wire.Scanner) geo.Point     { return geo.Point{Lat: s.Float64(), Lon: s.Float64()} }

func appendCondition(dst []byte, c model.Condition) []byte {
	return appendList(wire.AppendBytes(wire.AppendBytes(dst, c.Field), c.Op), c.Values, appendValue)
}

func scanCondition(s *wire.Scanner) model.Condition {
	return model.Condition{Field: string(s.Bytes()), Op: model.Op(s.Bytes()), Values: scanList(s, scanValue)}
}

func appendValue(dst []byte, v model.Value) []byte {
	return wire.AppendBytes(append(dst, byte(v.Kind)), v.Text)
}

func scanValue(s *wire.Scanner) model.Value {
	return model.Value{Kind: model.Kind(s.Uvarint()), Text: string(s.Bytes())}
}
