package timetext

func parseRFC3339(text []byte) (int64, error) {
	if len(text) < 20 || text[7] != '-' || text[13] != ':' || text[16] != ':' ||
		(text[10] != 'T' && text[10] != 't' && text[10] != ' ') {
		return 0, errNotATime(text)
	}
	year, month, day := digits(text[:4]), digits(text[5:7]), digits(text[8:10])
	hour, minute, second := digits(text[11:13]), digits(text[14:16]), digits(text[17:19])
	nanos, zone := cutFraction(text[19:])
	offset, ok := parseOffset(zone)
	// A leap second, 60, reads as the second after it.
	if !ok || year < 0 || day < 1 || day > daysIn(year, month) || uint(hour) > 23 || uint(minute) > 59 || uint(second) > 60 {
		return 0, errNotATime(text)
	}
	if year < 1678 || year > 2261 {
		return 0, errOutOfRange(text)
	}
	seconds := int64(daysSinceEpoch(year, month, day))*86400 + int64(hour*3600+minute*60+second-offset)
	return seconds*1e9 + nanos, nil
}

func cutFraction(text []byte) (nanos int64, rest []byte) {
	if len(text) < 2 || text[0] != '.' || text[1]-'0' > 9 {
		return 0, text
	}
	i := 1
	for unit := int64(1e8); i < len(text) && text[i]-'0' <= 9; i++ {
		nanos += int64(text[i]-'0') * unit
		unit /= 10
	}
	return nanos, text[i:]
}

// parseOffset reads "Z" or "±hh:mm" as seconds east of UTC.
func parseOffset(zone []byte) (seconds int, ok bool) {
	if len(zone) == 1 {
		return 0, zone[0] == 'Z' || zone[0] == 'z'
	}
	if len(zone) != 6 || zone[3] != ':' {
		return 0, false
	}
	hours, minutes := digits(zone[1:3]), digits(zone[4:])
	seconds, ok = hours*3600+minutes*60, uint(hours) <= 23 && uint(minutes) <= 59
	if zone[0] == '-' {
		return -seconds, ok
	}
	return seconds, ok && zone[0] == '+'
}

// daysIn returns the length of a month, or 0 if there is no such month.
func daysIn(year, month int) int {
	switch month {
	case 1, 3, 5, 7, 8, 10, 12:
		return 31
	case 4, 6, 9, 11:
		return 30
	case 2:
		if year%4 == 0 && (year%100 != 0 || year%400 == 0) {
			return 29
		}
		return 28
	}
	return 0
}

// daysSinceEpoch counts with years that start in March, so that the leap day comes last.
func daysSinceEpoch(year, month, day int) int {
	if month <= 2 {
		year, month = year-1, month+12
	}
	const daysBefore1970 = 719_468
	return 365*year + year/4 - year/100 + year/400 + (153*(month-3)+2)/5 + day - 1 - daysBefore1970
}
