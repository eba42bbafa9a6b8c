package spelling

import (
	"bytes"
	"strings"
	"time"
)

// cursor is the unread part of a written time.
type cursor []byte

func (c *cursor) skip(set string) {
	for len(*c) > 0 && strings.IndexByte(set, (*c)[0]) >= 0 {
		*c = (*c)[1:]
	}
}

// take passes over a word, in any case.
func (c *cursor) take(word string) bool {
	found := len(*c) >= len(word) && strings.EqualFold(string((*c)[:len(word)]), word)
	if found {
		*c = (*c)[len(word):]
	}
	return found
}

func (c *cursor) takeAny(words ...string) bool {
	for _, word := range words {
		if c.take(word) {
			return true
		}
	}
	return false
}

// number reads at most so many digits.
func (c *cursor) number(most int) (n, digits int) {
	digits = min(countDigits(*c), most)
	for _, digit := range (*c)[:digits] {
		n = n*10 + int(digit-'0')
	}
	*c = (*c)[digits:]
	return n, digits
}

// takeName passes over an English month or weekday, whole or abbreviated.
func (c *cursor) takeName(name string) bool {
	return c.take(name) || (name == "September" && c.take("Sept")) || c.take(name[:3])
}

// written reads a date, then perhaps a time of day, then perhaps a zone.
func (c *Calendar) written(text []byte) (s stamp, err error) {
	if bytes.Contains(text, []byte("\u202f")) || bytes.Contains(text, []byte("\u00a0")) {
		text = bytes.Join(bytes.Fields(text), []byte(" "))
	}
	if IsTimeOfDay(text) {
		return s, ErrNoDate
	}
	rest := cursor(text)
	if err := c.date(&rest, &s); err != nil {
		return s, err
	}
	rest.skip(" ,Tt_")
	rest.take("at ")
	if countDigits(rest) > 0 && !rest.timeOfDay(&s) {
		return s, errNotATime
	}
	rest.skip(" ")
	if len(rest) == 0 {
		return s, nil
	}
	s.offset, s.zoned = zoneOffset(rest)
	if s.zoned {
		return s, nil
	}
	if bytes.ContainsAny(rest, "0123456789") {
		return s, errNotATime
	}
	if c.Zone == nil {
		return s, ErrZone
	}
	if name, _ := time.Date(s.year, time.Month(s.month), s.day, s.hour, s.minute, 0, 0, c.Zone).Zone(); name != string(rest) {
		return s, ErrZone
	}
	return s, nil
}

// IsTimeOfDay reports whether text starts like 9:30 or 09:30:15, with no date before it.
func IsTimeOfDay(text []byte) bool {
	digits := countDigits(text)
	return digits > 0 && digits <= 2 && digits < len(text) && text[digits] == ':'
}

// datePart is a number in a date, or a month by name, which has no digits.
type datePart struct{ value, digits int }

func (c *cursor) datePart() (datePart, bool) {
	if n, digits := c.number(4); digits > 0 {
		c.takeAny("st", "nd", "rd", "th")
		return datePart{n, digits}, true
	}
	for month := time.January; month <= time.December; month++ {
		if c.takeName(month.String()) {
			return datePart{int(month), 0}, true
		}
	}
	return datePart{}, false
}

func (c *Calendar) date(rest *cursor, s *stamp) error {
	if countDigits(*rest) >= 8 {
		s.year, _ = rest.number(4)
		s.month, _ = rest.number(2)
		s.day, _ = rest.number(2)
		return nil
	}
	if countDigits(*rest) == 5 {
		days, _ := rest.number(5)
		*s = stampOf(excelEpoch.AddDate(0, 0, days))
		if c.Format != Excel {
			return ErrSmall
		}
		return nil
	}
	for day := time.Sunday; day <= time.Saturday && countDigits(*rest) == 0; day++ {
		rest.takeName(day.String())
	}
	var parts [3]datePart
	dotted := false
	for i := range parts {
		dotted = rest.take(".")
		rest.skip(" ,-/")
		var ok bool
		parts[i], ok = rest.datePart()
		if !ok {
			return errNotATime
		}
		rest.takeAny("年", "月", "日")
	}
	format, err := c.formatOf(parts, dotted)
	year, month, day := parts[strings.IndexByte(string(format), 'y')], parts[strings.IndexByte(string(format), 'm')],
		parts[strings.IndexByte(string(format), 'd')]
	s.year, s.month, s.day = year.value, month.value, day.value
	if year.digits == 2 {
		s.year = FullYear(year.value)
	}
	if year.digits == 0 || day.digits == 0 {
		return errNotATime
	}
	return err
}

// formatOf returns the order of a date's parts. It is one of the three orders even with an error.
func (c *Calendar) formatOf(parts [3]datePart, dotted bool) (DateFormat, error) {
	first, second := parts[0], parts[1]
	switch {
	case first.digits == 4, c.Format == YearFirst && parts[2].digits <= 2:
		return YearFirst, nil
	case first.digits == 0:
		return MonthFirst, nil
	case second.digits == 0:
		return DayFirst, nil
	case c.Format == DayFirst || c.Format == MonthFirst:
		return c.Format, nil
	case dotted && second.value <= 12:
		return DayFirst, nil
	case second.value > 12 && first.value <= 12:
		c.Format = MonthFirst
		return MonthFirst, nil
	case first.value > 12 && parts[2].digits == 4: // 25/05/01 might start with its year
		c.Format = DayFirst
		return DayFirst, nil
	case first.value == second.value && parts[2].digits == 4:
		return DayFirst, nil
	}
	return DayFirst, ErrDateOrder
}

// FullYear gives a year of two digits its century. GPS began in 1980.
func FullYear(year int) int {
	if year >= 80 {
		return 1900 + year
	}
	return 2000 + year
}

func (c *cursor) timeOfDay(s *stamp) bool {
	var digits int
	s.hour, _ = c.number(2)
	c.takeAny(":", ".")
	s.minute, digits = c.number(2)
	if digits != 2 {
		return false
	}
	if c.takeAny(":", ".") || countDigits(*c) > 0 {
		s.second, digits = c.number(2)
		if digits != 2 {
			return false
		}
	}
	if c.takeAny(".", ",") {
		for s.nanos, digits = c.number(9); digits < 9; digits++ {
			s.nanos *= 10
		}
		c.skip("0123456789")
	}
	c.skip(" ")
	if pm := c.takeAny("pm", "p.m."); pm || c.takeAny("am", "a.m.") {
		if s.hour > 12 {
			return false
		}
		s.hour %= 12
		if pm {
			s.hour += 12
		}
	}
	return true
}

// zoneHours holds the abbreviations that mean one thing only. CST, IST and BST do not.
var zoneHours = map[string]int{
	"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
	"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}

// zoneOffset reads Z, UTC, CEST, +02, -0500, GMT+5:30 and the like, as seconds east of UTC.
func zoneOffset(rest cursor) (seconds int, ok bool) {
	if hours, ok := zoneHours[string(rest)]; ok {
		return hours * 3600, true
	}
	if rest.takeAny("Z", "UTC", "GMT") && len(rest) == 0 {
		return 0, true
	}
	sign := 1
	if rest.take("-") {
		sign = -1
	} else if !rest.take("+") {
		return 0, false
	}
	hours, digits := rest.number(2)
	rest.take(":")
	minutes, minuteDigits := rest.number(2)
	// A name may follow the offset: "+0200 CEST".
	ok = digits > 0 && minuteDigits != 1 && hours <= 14 && minutes < 60 && (len(rest) == 0 || rest[0] == ' ')
	return sign * (hours*3600 + minutes*60), ok
}
