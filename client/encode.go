package client

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

// The field numbers of reckon.v1. Batches are encoded here because the generated types would cost several
// allocations a report.
const (
	batchReports = 1

	reportID      = 1
	reportLat     = 2
	reportLon     = 3
	reportTime    = 4
	reportSpeed   = 5
	reportHeading = 6
	reportTTL     = 7
	reportAttrs   = 8

	entryKey   = 1
	entryValue = 2

	valueString = 1
	valueNumber = 2
	valueBool   = 3
	valueInt    = 4
)

// appendReport adds a report to an encoded ReportBatch. On an error it returns the batch as it was.
func appendReport(batch []byte, r *Report) ([]byte, error) {
	b, report := openMessage(batch, batchReports)
	b = appendString(b, reportID, r.ID)
	b = appendDouble(b, reportLat, r.Lat)
	b = appendDouble(b, reportLon, r.Lon)
	if !r.Time.IsZero() {
		b = appendInt(b, reportTime, r.Time.UnixMilli())
	}
	if r.Speed != nil {
		b = appendDouble(b, reportSpeed, *r.Speed)
	}
	if r.Heading != nil {
		b = appendDouble(b, reportHeading, *r.Heading)
	}
	if r.TTL != 0 {
		b = appendInt(b, reportTTL, wholeMillis(r.TTL))
	}
	for key, attr := range r.Attrs {
		var entry, value int
		var ok bool
		b, entry = openMessage(b, reportAttrs)
		b, value = openMessage(appendString(b, entryKey, key), entryValue)
		if b, ok = appendValue(b, attr); !ok {
			message := fmt.Sprintf("attr %q of %q is a %T, not a string, a number, a boolean or nil", key, r.ID, attr)
			return batch, &Error{Code: Invalid, Message: message}
		}
		b = closeMessage(closeMessage(b, value), entry)
	}
	return closeMessage(b, report), nil
}

// wholeMillis keeps a tiny ttl from becoming 0, which would mean the fleet's.
func wholeMillis(d time.Duration) int64 {
	if d < 0 {
		return min(d.Milliseconds(), -1)
	}
	return max(d.Milliseconds(), 1)
}

func appendValue(b []byte, attr any) (_ []byte, ok bool) {
	if number, ok := attr.(json.Number); ok {
		if whole, err := number.Int64(); err == nil {
			return appendInt(b, valueInt, whole), true
		}
		x, err := number.Float64()
		return appendDouble(b, valueNumber, x), err == nil
	}
	switch v := reflect.ValueOf(attr); {
	case attr == nil:
		return b, true
	case v.Kind() == reflect.String:
		return appendString(b, valueString, v.String()), true
	case v.Kind() == reflect.Bool:
		return appendInt(b, valueBool, int64(protowire.EncodeBool(v.Bool()))), true
	case v.CanInt():
		return appendInt(b, valueInt, v.Int()), true
	case v.CanUint() && v.Uint() <= math.MaxInt64:
		return appendInt(b, valueInt, int64(v.Uint())), true
	case v.CanUint():
		return appendDouble(b, valueNumber, float64(v.Uint())), true
	case v.Kind() == reflect.Float32:
		return appendDouble(b, valueNumber, widen(v.Float())), true
	case v.CanFloat():
		return appendDouble(b, valueNumber, v.Float()), true
	}
	return b, false
}

// widen keeps float32(0.1) as 0.1, which is how a filter will spell it, and not 0.10000000149011612.
func widen(narrow float64) float64 {
	var digits [32]byte
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(digits[:0], narrow, 'g', -1, 32)), 64)
	return wide
}

func appendString(b []byte, field protowire.Number, s string) []byte {
	return protowire.AppendString(protowire.AppendTag(b, field, protowire.BytesType), s)
}

func appendDouble(b []byte, field protowire.Number, x float64) []byte {
	return protowire.AppendFixed64(protowire.AppendTag(b, field, protowire.Fixed64Type), math.Float64bits(x))
}

func appendInt(b []byte, field protowire.Number, n int64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(b, field, protowire.VarintType), uint64(n))
}

// openMessage starts a nested message, leaving one byte for the length that closeMessage fills in.
func openMessage(b []byte, field protowire.Number) (_ []byte, start int) {
	b = append(protowire.AppendTag(b, field, protowire.BytesType), 0)
	return b, len(b)
}

func closeMessage(b []byte, start int) []byte {
	var room [10]byte
	length := protowire.AppendVarint(room[:0], uint64(len(b)-start))
	return slices.Replace(b, start-1, start, length...)
}
