package apijson

import (
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/timetext"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Moment reads a query's time: RFC 3339, a Unix time, "now", or an offset from now such as "+90s", "5m" or "-30".
// A URL turns an unescaped plus into a space, so a space stands for one before an offset and before a zone.
func (v Value) Moment() (model.Moment, error) {
	text := v.scalar()
	if text == "now" {
		return model.Moment{Given: true, Relative: true}, nil
	}
	if text != "" && !strings.Contains("+- ", text[:1]) {
		if nanos, err := timetext.ParseTime(restoreZone(text)); err == nil {
			return model.At(time.Unix(0, nanos).UnixMilli()), nil
		}
	}
	sign := int64(1)
	if text != "" && strings.Contains("+- ", text[:1]) {
		if text[0] == '-' {
			sign = -1
		}
		text = text[1:]
	}
	if offset, err := timetext.ParseDuration([]byte(text)); err == nil && offset >= 0 {
		return model.Moment{Given: true, Relative: true, Millis: sign * offset.Milliseconds()}, nil
	}
	return model.Moment{}, v.mustBe(`an RFC 3339 time, a Unix time or an offset from now such as "+90s"`)
}

func restoreZone(text string) []byte {
	restored := []byte(text)
	if sign := len(text) - len("+07:00"); sign >= len("2006-01-02T15:04:05") && text[sign] == ' ' {
		restored[sign] = '+'
	}
	return restored
}

// Duration reads "10m" or a number of seconds.
func (v Value) Duration() (time.Duration, error) {
	d, err := timetext.ParseDuration([]byte(v.scalar()))
	if err != nil {
		return 0, v.mustBe(`a duration such as "10m", or a number of seconds`)
	}
	return d, nil
}
