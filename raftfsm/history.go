package raftfsm

import (
	"encoding/binary"
	"math"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// history is a vehicle's dealings with fences. It is packed as
//
//	seq, last time, backlog, unpublished, count of stays, stays
type history struct {
	lastEvent
	affairs
}

type lastEvent struct {
	seq      uint64
	lastTime int64
}

// affairs are the part of a history that is still open. Nobody changes what the slices hold.
type affairs struct {
	// unpublished has the last backlog events, packed.
	unpublished []byte
	backlog     int
	stays       []stay // by fence
}

func (h *affairs) isOpen() bool { return h.backlog > 0 || len(h.stays) > 0 }

// stay is how a vehicle stands toward one fence that it is in, is turning into, or approaches. It is packed as
//
//	fence, name, standing, since, turning since, dwell at
type stay struct {
	fence    uint32
	standing standing
	name     string
	// since is when it entered, and turningSince when fixes began to show the other side.
	since, turningSince int64
	// dwellAt is when a dwell event is due, if one is.
	dwellAt int64
}

// standing is stored.
type standing uint8

const (
	inside standing = 1 << iota
	turning
	dwelled
	approaching
)

func (s *stay) is(what standing) bool { return s.standing&what != 0 }

// never is later than any time.
const never = math.MaxInt64

// due is when the vehicle has an event without a new fix, given when that expires.
func (h *affairs) due(expiry int64) int64 {
	due := int64(never)
	for i := range h.stays {
		if s := &h.stays[i]; s.dwellAt != 0 {
			due = min(due, expiry, s.dwellAt)
		} else if s.is(inside) {
			due = min(due, expiry)
		}
	}
	return due
}

// published drops the events up to a number.
func (h *history) published(through uint64) {
	if through >= h.seq {
		h.unpublished, h.backlog = nil, 0
		return
	}
	rest := wire.Scan(h.unpublished)
	for ; h.backlog > 0 && h.seq-uint64(h.backlog) < through; h.backlog-- {
		rest.Event()
	}
	h.unpublished = h.unpublished[len(h.unpublished)-rest.Left():]
}

func appendHistory(dst []byte, h *history) []byte {
	dst = appendUvarints(dst, h.seq, uint64(h.lastTime), uint64(h.backlog))
	dst = binary.AppendUvarint(wire.AppendBytes(dst, h.unpublished), uint64(len(h.stays)))
	for _, s := range h.stays {
		dst = wire.AppendBytes(binary.AppendUvarint(dst, uint64(s.fence)), s.name)
		dst = appendUvarints(dst, uint64(s.standing), uint64(s.since), uint64(s.turningSince), uint64(s.dwellAt))
	}
	return dst
}

func appendUvarints(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func scanHistory(s *wire.Scanner) (h history) {
	h.seq, h.lastTime, h.backlog = s.Uvarint(), int64(s.Uvarint()), int(s.Uvarint())
	h.unpublished = append([]byte(nil), s.Bytes()...)
	for n := s.Uvarint(); n > 0 && s.More(); n-- {
		h.stays = append(h.stays, stay{
			fence: uint32(s.Uvarint()), name: string(s.Bytes()), standing: standing(s.Uvarint()),
			since: int64(s.Uvarint()), turningSince: int64(s.Uvarint()), dwellAt: int64(s.Uvarint()),
		})
	}
	return h
}
