package timetext

import "math"

// decimal is mantissa × 10^exponent. It keeps 19 digits, which is all that a time in nanoseconds has.
type decimal struct {
	mantissa uint64
	length   int // of the mantissa, in digits
	exponent int
	negative bool
}

func parseDecimal(text []byte) (d decimal, ok bool) {
	text, d.negative = cutSign(text)
	inFraction := false
	for i, c := range text {
		switch {
		case '0' <= c && c <= '9':
			d.push(c-'0', inFraction)
			ok = true
		case c == '.' && !inFraction:
			inFraction = true
		case c == 'e' || c == 'E':
			power, negative := cutSign(text[i+1:])
			n := digits(power)
			if negative {
				d.exponent -= n
			} else {
				d.exponent += n
			}
			return d, ok && n >= 0 && len(power) <= 4
		default:
			return d, false
		}
	}
	return d, ok
}

func (d *decimal) push(digit byte, inFraction bool) {
	if inFraction {
		d.exponent--
	}
	if d.length == 19 {
		d.exponent++
		return
	}
	d.mantissa = d.mantissa*10 + uint64(digit)
	if d.mantissa != 0 {
		d.length++
	}
}

func (d decimal) wholeDigits() int { return d.length + d.exponent }

// scaled returns the whole part of d × 10^power, if that fits.
func (d decimal) scaled(power int) (int64, bool) {
	n := d.mantissa
	for power += d.exponent; power > 0 && n != 0; power-- {
		if n > math.MaxInt64/10 {
			return 0, false
		}
		n *= 10
	}
	for ; power < 0 && n != 0; power++ {
		n /= 10
	}
	if d.negative {
		return -int64(n), n <= math.MaxInt64
	}
	return int64(n), n <= math.MaxInt64
}

func cutSign(text []byte) (rest []byte, negative bool) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

// digits reads a short run of digits, and returns -1 for anything else.
func digits(text []byte) int {
	if len(text) == 0 {
		return -1
	}
	n := 0
	for _, c := range text {
		if c < '0' || c > '9' {
			return -1
		}
		n = n*10 + int(c-'0')
	}
	return n
}
