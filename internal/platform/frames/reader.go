package frames

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// HeadSize is how much is kept of a message that the budget refuses, so that its sender can be told.
const HeadSize = 8

var errDamaged = errors.New("message damaged in transit")

// A Budget bounds the memory of messages that have arrived and are not done with.
type Budget interface {
	Take(bytes int) bool
	Give(bytes int)
}

// A Reader receives messages.
type Reader struct {
	in        *bufio.Reader
	limit     int
	budget    Budget
	transfers map[uint32]*arrival
}

// An arrival is a message of which some frames have come.
type arrival struct {
	data       []byte
	size, left int
	refused    bool
}

// NewReader reads messages of up to limit bytes. If there is a budget, each message's size is taken from it before any
// memory is, and whoever gets the message must give that back.
func NewReader(from io.Reader, limit int, budget Budget) *Reader {
	return &Reader{
		in: bufio.NewReaderSize(from, 2*maxData), limit: limit, budget: budget, transfers: map[uint32]*arrival{},
	}
}

// Next returns the next message that is complete; or, if the budget had no room for it, only its head. An error is
// final.
func (r *Reader) Next() (message []byte, refused bool, err error) {
	for {
		a, err := r.readFrame()
		if err != nil {
			r.Abandon()
			return nil, false, err
		}
		if a.left == 0 {
			return a.data, a.refused, nil
		}
	}
}

// readFrame returns the message that the next frame belongs to, as far as it has come.
func (r *Reader) readFrame() (arrival, error) {
	header, err := r.in.Peek(headerSize)
	if err != nil {
		return arrival{}, err
	}
	size, number := int(binary.BigEndian.Uint32(header)), binary.BigEndian.Uint32(header[4:])
	a := arrival{size: size, left: size}
	begun := r.transfers[number]
	if begun != nil {
		a = *begun
	}
	switch {
	case size == 0 && begun != nil && checksum(header) == binary.BigEndian.Uint32(header[8:]): // it was withdrawn
		r.drop(number)
		_, err = r.in.Discard(headerSize)
		return a, err
	case size < 0 || size > r.limit:
		return a, fmt.Errorf("a message has %d bytes, and the limit is %d", size, r.limit)
	case size != a.size || (number == 0) != (size <= maxData):
		return a, errDamaged
	}
	frame, err := r.in.Peek(headerSize + min(a.left, maxData))
	if err != nil {
		return a, err
	}
	if checksum(frame) != binary.BigEndian.Uint32(frame[8:]) {
		return a, errDamaged
	}
	data := frame[headerSize:]
	if begun == nil {
		a.refused = r.budget != nil && !r.budget.Take(size)
		if a.refused {
			a.data = bytes.Clone(data[:min(len(data), HeadSize)])
		} else {
			a.data = make([]byte, 0, size)
		}
	}
	if !a.refused {
		a.data = append(a.data, data...)
	}
	a.left -= len(data)
	if a.left > 0 {
		r.transfers[number] = new(a)
	} else if begun != nil {
		delete(r.transfers, number)
	}
	_, err = r.in.Discard(len(frame))
	return a, err
}

// Abandon gives back what the incomplete messages have taken. It is for a caller that stops before Next has failed.
func (r *Reader) Abandon() {
	for number := range r.transfers {
		r.drop(number)
	}
}

func (r *Reader) drop(number uint32) {
	if a := r.transfers[number]; r.budget != nil && !a.refused {
		r.budget.Give(a.size)
	}
	delete(r.transfers, number)
}
