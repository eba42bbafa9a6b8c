package formats

import (
	"math"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

// AppendReport writes a report that passes its Check as one line of the API's JSON.
func AppendReport(dst []byte, r *model.Report) []byte {
	dst = apijson.AppendString(append(dst, `{"id":`...), string(r.ID))
	dst = appendNumber(append(dst, `,"lat":`...), r.Lat)
	dst = appendNumber(append(dst, `,"lon":`...), r.Lon)
	if r.HasTime {
		dst = append(timetext.AppendTime(append(dst, `,"time":"`...), time.Unix(0, r.Time).UnixMilli()), '"')
	}
	if r.HasSpeed {
		// Converting a unit leaves noise in the last digits.
		dst = appendNumber(append(dst, `,"speed":`...), math.Round(r.Speed*1e6)/1e6)
	}
	if r.HasHeading {
		dst = appendNumber(append(dst, `,"heading":`...), r.Heading)
	}
	if r.TTL != 0 {
		dst = appendNumber(append(dst, `,"ttl":`...), r.TTL.Seconds())
	}
	if len(r.Attrs) > 0 {
		dst = appendAttrs(append(dst, `,"attrs":`...), model.Attrs(r.Attrs))
	}
	return append(dst, "}\n"...)
}

func appendAttrs(dst []byte, attrs model.Attrs) []byte {
	before := byte('{')
	for key, value := range attrs.All() {
		dst = append(apijson.AppendString(append(dst, before), key), ':')
		before = ','
		switch value.Kind {
		case model.Null:
			dst = append(dst, "null"...)
		case model.String:
			dst = apijson.AppendString(dst, value.Text)
		default:
			dst = append(dst, value.Text...)
		}
	}
	return append(dst, '}')
}

// appendNumber uses an exponent only for a number that is very large or very small.
func appendNumber(dst []byte, x float64) []byte {
	if size := math.Abs(x); size != 0 && (size < 1e-7 || size >= 1e21) {
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, 64)
}
