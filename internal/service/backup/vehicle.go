package backup

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// appendVehicle packs
//
//	id, lat, lon, time in ms, ms to expiry, speed, heading, attrs as (kind, text, key)..., 0
func appendVehicle(dst []byte, v *model.Vehicle) []byte {
	position, velocity := wire.PositionOf(v.Fix.Point), wire.VelocityOf(v.Fix.Speed, v.Fix.Heading)
	dst = binary.LittleEndian.AppendUint32(wire.AppendBytes(dst, v.ID), uint32(position.Lat))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(position.Lon))
	dst = appendNumbers(appendNumbers(dst, v.Fix.Time, v.ExpiresAt-v.Fix.Time), velocity.Speed, velocity.Heading)
	for key, value := range v.Attrs.All() {
		dst = wire.AppendBytes(appendValue(dst, value), key)
	}
	return append(dst, byte(model.Null))
}

// vehicleBatch holds a frame's vehicles, each as the report that brings it back.
type vehicleBatch struct {
	model.Batch
	attrs model.AttrsBuilder
}

// scan adds a vehicle, whose id points into the scanner's data.
func (b *vehicleBatch) scan(s *wire.Scanner) (*model.Report, error) {
	r := model.Report{ID: s.Bytes(), HasTime: true, HasSpeed: true, HasHeading: true}
	point := wire.Position{Lat: int32(s.Uint32()), Lon: int32(s.Uint32())}.Point()
	r.Lat, r.Lon = point.Lat, point.Lon
	if r.Lat == 0 && r.Lon == 0 {
		r.Lat = math.SmallestNonzeroFloat64 // It was rounded to 0,0, which a report may not say.
	}
	r.Time = int64(s.Uvarint()) * int64(time.Millisecond)
	r.TTL = max(1, scanDuration(s)) * time.Millisecond // A report's 0 would mean the fleet's ttl.
	r.Speed, r.Heading = wire.Velocity{Speed: uint32(s.Uvarint()), Heading: uint32(s.Uvarint())}.Floats()

	for kind := model.Kind(s.Uvarint()); kind != model.Null; kind = model.Kind(s.Uvarint()) {
		text, key := s.Bytes(), s.Bytes()
		if !spells(kind, text) {
			return nil, fmt.Errorf("attr %.64q has no valid value", key)
		}
		b.attrs.Add(key, kind, text)
	}
	r.Attrs = b.Keep(b.attrs.Finish())
	if cause, reason := r.Check(); cause != "" {
		return nil, errors.New(reason)
	}
	b.Reports = append(b.Reports, r)
	return &b.Reports[len(b.Reports)-1], nil
}

// spells reports whether text is a value of its kind. Numbers and booleans go into answers as they are.
func spells(kind model.Kind, text []byte) bool {
	switch kind {
	case model.Number:
		return json.Valid(text) && (text[0] == '-' || '0' <= text[0] && text[0] <= '9')
	case model.Bool:
		return string(text) == "true" || string(text) == "false"
	}
	return kind == model.String
}

// replaceAttrs makes a report remove those of a vehicle's present attrs that it does not set.
func (b *vehicleBatch) replaceAttrs(r *model.Report, present model.Attrs) {
	for key := range present.All() {
		b.attrs.Add([]byte(key), model.Null, nil)
	}
	for key, value := range model.Attrs(r.Attrs).All() {
		b.attrs.Add([]byte(key), value.Kind, []byte(value.Text))
	}
	r.Attrs = b.Keep(b.attrs.Finish())
}
