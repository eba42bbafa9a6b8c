// Package timetext reads and writes times and durations as the API spells them, without allocating.
package timetext

import (
	"fmt"
	"time"
)

// ParseTime reads RFC 3339, or a Unix time in seconds, milliseconds, microseconds or nanoseconds, told apart by size.
// A Unix time may have a fraction or an exponent, and is read exactly.
func ParseTime(text []byte) (unixNanos int64, err error) {
	if len(text) > 10 && text[4] == '-' {
		return parseRFC3339(text)
	}
	number, ok := parseDecimal(text)
	if !ok {
		return 0, errNotATime(text)
	}
	unixNanos, ok = number.scaled(unixUnit(number.wholeDigits()))
	if !ok {
		return 0, errOutOfRange(text)
	}
	return unixNanos, nil
}

// unixUnit returns the unit of a Unix time with so many digits, as a power of ten of nanoseconds.
// Each unit covers the years 1973 to 5138.
func unixUnit(digits int) int {
	switch {
	case digits <= 11:
		return 9
	case digits <= 14:
		return 6
	case digits <= 17:
		return 3
	}
	return 0
}

// ParseDuration reads a number of seconds, or a duration such as "10m" or "1h30m".
func ParseDuration(text []byte) (time.Duration, error) {
	if number, ok := parseDecimal(text); ok {
		nanos, ok := number.scaled(9)
		if !ok {
			return 0, fmt.Errorf("%.40q seconds is too long a duration", string(text))
		}
		return time.Duration(nanos), nil
	}
	if d, ok := parseOneUnit(text); ok {
		return d, nil
	}
	d, err := time.ParseDuration(string(text))
	if err != nil {
		return 0, fmt.Errorf(`%.40q is neither a duration such as "10m" nor a number of seconds`, string(text))
	}
	return d, nil
}

// parseOneUnit reads the usual "90s", "10m" or "24h" without the allocation of time.ParseDuration's argument.
func parseOneUnit(text []byte) (time.Duration, bool) {
	if len(text) < 2 || len(text) > 7 {
		return 0, false
	}
	count := time.Duration(digits(text[:len(text)-1]))
	switch text[len(text)-1] {
	case 's':
		return count * time.Second, count >= 0
	case 'm':
		return count * time.Minute, count >= 0
	case 'h':
		return count * time.Hour, count >= 0
	}
	return 0, false
}

// AppendTime appends a time as RFC 3339 in UTC with milliseconds.
func AppendTime(dst []byte, unixMillis int64) []byte {
	t := time.UnixMilli(unixMillis).UTC()
	year, month, day := t.Date()
	if year < 0 || year > 9999 {
		return t.AppendFormat(dst, "2006-01-02T15:04:05.000Z")
	}
	hour, minute, second := t.Clock()
	milli := t.Nanosecond() / 1e6
	return append(dst,
		digit(year/1000), digit(year/100), digit(year/10), digit(year), '-',
		digit(int(month)/10), digit(int(month)), '-', digit(day/10), digit(day), 'T',
		digit(hour/10), digit(hour), ':', digit(minute/10), digit(minute), ':', digit(second/10), digit(second), '.',
		digit(milli/100), digit(milli/10), digit(milli), 'Z')
}

func digit(n int) byte { return '0' + byte(n%10) }

func errNotATime(text []byte) error {
	return fmt.Errorf("%.40q is neither RFC 3339, such as 2025-05-01T12:00:00Z, nor a Unix time", string(text))
}

func errOutOfRange(text []byte) error {
	return fmt.Errorf("%.40q is not between the years 1678 and 2261", string(text))
}
