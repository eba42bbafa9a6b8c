package client

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/protoenc"
)

// The field numbers of reckon.v1.ReportBatch and Report.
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
)

// appendReport adds a report to an encoded ReportBatch. On an error it returns the batch as it was.
func appendReport(batch []byte, r *Report) ([]byte, error) {
	b, report := protoenc.Open(batch, batchReports)
	b = protoenc.String(b, reportID, r.ID)
	b = protoenc.Double(b, reportLat, r.Lat)
	b = protoenc.Double(b, reportLon, r.Lon)
	if !r.Time.IsZero() {
		b = protoenc.Int(b, reportTime, r.Time.UnixMilli())
	}
	if r.Speed != nil {
		b = protoenc.Double(b, reportSpeed, *r.Speed)
	}
	if r.Heading != nil {
		b = protoenc.Double(b, reportHeading, *r.Heading)
	}
	if r.TTL != 0 {
		b = protoenc.Int(b, reportTTL, wholeMillis(r.TTL))
	}
	for key, attr := range r.Attrs {
		var entry, value int
		var ok bool
		b, entry = protoenc.Open(b, reportAttrs)
		b, value = protoenc.Open(protoenc.String(b, protoenc.EntryKey, key), protoenc.EntryValue)
		b, ok = appendValue(b, attr)
		if !ok {
			message := fmt.Sprintf("attr %q of %q is a %T, not a string, a number, a boolean or nil", key, r.ID, attr)
			return batch, &Error{Code: Invalid, Message: message}
		}
		b = protoenc.Close(protoenc.Close(b, value), entry)
	}
	return protoenc.Close(b, report), nil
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
			return protoenc.Int(b, protoenc.ValueInt, whole), true
		}
		x, err := number.Float64()
		return protoenc.Double(b, protoenc.ValueNumber, x), err == nil
	}
	switch v := reflect.ValueOf(attr); {
	case attr == nil:
		return b, true
	case v.Kind() == reflect.String:
		return protoenc.String(b, protoenc.ValueString, v.String()), true
	case v.Kind() == reflect.Bool:
		return protoenc.Bool(b, protoenc.ValueBool, v.Bool()), true
	case v.CanInt():
		return protoenc.Int(b, protoenc.ValueInt, v.Int()), true
	case v.CanUint() && v.Uint() <= math.MaxInt64:
		return protoenc.Int(b, protoenc.ValueInt, int64(v.Uint())), true
	case v.CanUint():
		return protoenc.Double(b, protoenc.ValueNumber, float64(v.Uint())), true
	case v.Kind() == reflect.Float32:
		return protoenc.Double(b, protoenc.ValueNumber, widen(v.Float())), true
	case v.CanFloat():
		return protoenc.Double(b, protoenc.ValueNumber, v.Float()), true
	}
	return b, false
}

// widen keeps float32(0.1) as 0.1, which is how a filter will spell it, and not 0.10000000149011612.
func widen(narrow float64) float64 {
	var digits [32]byte
	wide, _ := strconv.ParseFloat(string(strconv.AppendFloat(digits[:0], narrow, 'g', -1, 32)), 64)
	return wide
}
