package wire

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrTruncated says that packed data ended in the middle of a record.
var ErrTruncated = errors.New("packed data is truncated")

// Scanner reads packed data. Once the data runs out or makes no sense it returns zeros, and Err says why.
type Scanner struct {
	rest []byte
	err  error
}

// Scan starts reading data.
func Scan(data []byte) Scanner { return Scanner{rest: data} }

// More reports whether any data is left.
func (s *Scanner) More() bool { return len(s.rest) > 0 }

// Left is the number of bytes not yet read.
func (s *Scanner) Left() int { return len(s.rest) }

// Err is ErrTruncated if a read went past the end, or the first error given to Fail.
func (s *Scanner) Err() error { return s.err }

// Fail stops the reading.
func (s *Scanner) Fail(err error) {
	s.rest = nil
	if s.err == nil {
		s.err = err
	}
}

// Uint32 reads four bytes, least significant first.
func (s *Scanner) Uint32() uint32 {
	if len(s.rest) < 4 {
		s.Fail(ErrTruncated)
		return 0
	}
	v := binary.LittleEndian.Uint32(s.rest)
	s.rest = s.rest[4:]
	return v
}

// Uint64 reads eight bytes, least significant first.
func (s *Scanner) Uint64() uint64 {
	if len(s.rest) < 8 {
		s.Fail(ErrTruncated)
		return 0
	}
	v := binary.LittleEndian.Uint64(s.rest)
	s.rest = s.rest[8:]
	return v
}

// Float64 reads what AppendFloat64 wrote.
func (s *Scanner) Float64() float64 { return math.Float64frombits(s.Uint64()) }

// Uvarint reads a number of one to ten bytes.
func (s *Scanner) Uvarint() uint64 {
	v, n := binary.Uvarint(s.rest)
	if n <= 0 {
		s.Fail(ErrTruncated)
		return 0
	}
	s.rest = s.rest[n:]
	return v
}

// Bytes reads what AppendBytes wrote, without copying it.
func (s *Scanner) Bytes() []byte {
	n := s.Uvarint()
	if n > uint64(len(s.rest)) {
		s.Fail(ErrTruncated)
		return nil
	}
	v := s.rest[:n:n]
	s.rest = s.rest[n:]
	return v
}

// AppendBytes appends text after its length.
func AppendBytes[T ~string | ~[]byte](dst []byte, text T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// AppendFloat64 appends the eight bytes of v.
func AppendFloat64(dst []byte, v float64) []byte {
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
}
