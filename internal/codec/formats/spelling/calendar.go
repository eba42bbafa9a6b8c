package spelling

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
	_ "time/tzdata" // Zones must be known on machines and in images that have no zone files.

	"github.com/reckon-fleet/reckon/internal/codec/timetext"
)

// DateFormat settles how to read a date that could be read in more than one way.
type DateFormat string

// The date formats.
const (
	DayFirst   DateFormat = "dmy"
	MonthFirst DateFormat = "mdy"
	YearFirst  DateFormat = "ymd"
	Excel      DateFormat = "excel" // days since excelEpoch
	Unix       DateFormat = "unix"
)

var excelEpoch = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)

// The ways in which a time can be ambiguous.
var (
	ErrDateOrder = errors.New("could have the day or the month first")
	ErrSmall     = errors.New("is too small for a Unix time")
	ErrZone      = errors.New("has a zone that is unknown or means different things in different countries")
	ErrNoDate    = errors.New("is a time of day without a date")
)

var (
	errNotATime = errors.New("is not a date and time, such as 2025-05-01T12:00:00Z, or a Unix time")
	errRange    = errors.New("is not between the years 1678 and 2261")
	errSkipped  = errors.New("is in the hour that clocks skip in that time zone")
)

// Calendar reads the times of one source, and remembers what it had to assume.
type Calendar struct {
	// Format is given, or else learned from the first date that can be read in only one way.
	Format DateFormat
	// Zone is that of times which name none. Nil is UTC.
	Zone *time.Location

	// Zoneless, Ordinal and Repeated say that a time had no zone, was a year and a day of the year, or lay in the
	// hour that occurs twice when clocks go back.
	Zoneless, Ordinal, Repeated bool

	last int64
}

// Parse returns a time in Unix nanoseconds. Its errors read as the rest of a sentence that starts with the text.
func (c *Calendar) Parse(text []byte) (int64, error) {
	if isRFC3339(text) || c.isUnix(text) {
		if nanos, err := timetext.ParseTime(text); err == nil {
			return nanos, nil
		}
	}
	var s stamp
	var err error
	if x, ok := Number(text); ok {
		s, err = c.numeric(text, x)
	} else {
		s, err = c.written(text)
	}
	if err != nil {
		return 0, err
	}
	return c.resolve(s)
}

func isRFC3339(text []byte) bool {
	if len(text) < 20 || text[4] != '-' {
		return false
	}
	zone := text[len(text)-6]
	return text[len(text)-1] == 'Z' || zone == '+' || zone == '-'
}

// isUnix leaves out the runs of digits that may spell a date: 2025121, 20250501, 202505011200, 20250501120000.
func (c *Calendar) isUnix(text []byte) bool {
	switch digits := countDigits(text); {
	case c.Format == Unix:
		return digits == len(text) || text[digits] == '.'
	case digits < 9 || (digits < len(text) && text[digits] != '.'):
		return false
	default:
		return (digits != 12 && digits != 14) || (string(text[:2]) != "19" && string(text[:2]) != "20")
	}
}

func (c *Calendar) numeric(text []byte, x float64) (stamp, error) {
	switch digits := countDigits(text); {
	case c.Format == Excel && x > 0 && x < 130_000:
		millis := time.Duration(math.Round(x*86_400_000)) * time.Millisecond
		return stampOf(excelEpoch.Add(millis)), nil
	case len(text) == 7 && digits == 7 && x >= 1900_000 && x < 2200_000:
		year, day := int(x)/1000, int(x)%1000
		t := time.Date(year, 1, day, 0, 0, 0, 0, time.UTC)
		if t.Year() != year {
			return stamp{}, errNotATime
		}
		c.Ordinal = true
		return stampOf(t), nil
	case (digits == 8 || digits == 12 || digits == 14) && (string(text[:2]) == "19" || string(text[:2]) == "20"):
		return c.written(text)
	case x < 1e8:
		return stamp{}, ErrSmall
	}
	return unixStamp(text)
}

// unixStamp reads the Unix times that are not plain digits: those with an exponent or a decimal comma.
func unixStamp(text []byte) (stamp, error) {
	plain := append([]byte(nil), text...)
	if digits := countDigits(plain); digits < len(plain) && plain[digits] == ',' {
		plain[digits] = '.'
	}
	nanos, err := timetext.ParseTime(plain)
	if err != nil {
		return stamp{}, errRange
	}
	s := stampOf(time.Unix(0, nanos).UTC())
	s.zoned = true
	return s, nil
}

// stamp is a time as written, not yet checked.
type stamp struct {
	year, month, day, hour, minute, second, nanos int

	zoned  bool
	offset int // seconds east of UTC
}

func stampOf(t time.Time) stamp {
	return stamp{
		year: t.Year(), month: int(t.Month()), day: t.Day(),
		hour: t.Hour(), minute: t.Minute(), second: t.Second(), nanos: t.Nanosecond(),
	}
}

func (c *Calendar) resolve(s stamp) (int64, error) {
	day := time.Date(s.year, time.Month(s.month), s.day, 0, 0, 0, 0, time.UTC)
	if int(day.Month()) != s.month || day.Day() != s.day || s.hour > 23 || s.minute > 59 || s.second > 60 {
		return 0, errNotATime
	}
	if s.year < 1678 || s.year > 2261 {
		return 0, errRange
	}
	seconds := day.Unix() + int64(s.hour*3600+s.minute*60+s.second-s.offset)
	c.Zoneless = c.Zoneless || !s.zoned
	if !s.zoned && c.Zone != nil {
		var err error
		seconds, err = c.fromWallClock(seconds)
		if err != nil {
			return 0, err
		}
	}
	c.last = seconds
	return seconds*1e9 + int64(s.nanos), nil
}

// fromWallClock converts a time in c.Zone. Of two readings it takes the one nearer to the previous time.
func (c *Calendar) fromWallClock(wall int64) (int64, error) {
	offsetAt := func(t int64) int64 {
		_, offset := time.Unix(t, 0).In(c.Zone).Zone()
		return int64(offset)
	}
	const day = 86_400
	early, late := wall-offsetAt(wall-day), wall-offsetAt(wall+day)
	earlyOK, lateOK := early+offsetAt(early) == wall, late+offsetAt(late) == wall
	switch {
	case earlyOK && lateOK && early != late:
		c.Repeated = true
		if late-c.last < c.last-early {
			return late, nil
		}
		return early, nil
	case earlyOK:
		return early, nil
	case lateOK:
		return late, nil
	}
	return 0, errSkipped
}

// ParseZone reads a time zone: a name such as Europe/Berlin, Local, or an offset such as +02:00.
func ParseZone(name string) (*time.Location, error) {
	if zone, err := time.LoadLocation(name); err == nil {
		return zone, nil
	}
	if offset, ok := zoneOffset([]byte(name)); ok {
		return time.FixedZone(name, offset), nil
	}
	return nil, fmt.Errorf("%.40q is not a time zone, such as Europe/Berlin or +02:00", name)
}

func countDigits(text []byte) int {
	for i, c := range text {
		if c-'0' > 9 {
			return i
		}
	}
	return len(text)
}

// ZoneInName reads the remark after a column's name, as in "Time (CET)", and returns nil if it is not a zone.
func ZoneInName(remark string) *time.Location {
	if offset, ok := zoneOffset([]byte(strings.ToUpper(remark))); ok {
		return time.FixedZone(strings.ToUpper(remark), offset)
	}
	if zone, err := time.LoadLocation(remark); err == nil {
		return zone
	}
	return nil
}

// LooksLikeZone tells a remark such as "CST" or "Pacific Time" from one such as "ms" or "hh:mm:ss".
func LooksLikeZone(remark string) bool {
	remark = strings.ToUpper(remark)
	return (len(remark) <= 4 && strings.HasSuffix(remark, "T")) || strings.HasSuffix(remark, " TIME") ||
		strings.HasPrefix(remark, "ME") || strings.Count(remark, "/") == 1
}
