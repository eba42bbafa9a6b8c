package raftfsm

import (
	"encoding/binary"
	"math"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceState is a vehicle's dealings with fences. It is packed as
//
//	seq, last time, backlog, unpublished, count of stays, stays
type fenceState struct {
	last lastEvent
	open openFenceState
}

type lastEvent struct {
	seq  uint64
	time wire.Millis
}

// openFenceState are the part of a history that is still open. Nobody changes what the slices hold.
type openFenceState struct {
	// unpublished has the last backlog events, packed.
	unpublished []byte
	backlog     int
	stays       []stay // by fence
}

func (h *openFenceState) inUse() bool { return h.backlog > 0 || len(h.stays) > 0 }

// stay is how a vehicle stands toward one fence that it is in, is turning into, or approaches. It is packed as
//
//	fence, name, standing, since, turning since, dwell at
type stay struct {
	fence uint32
	flags stayFlags
	name  string
	// since is when it entered, and turningSince when fixes began to show the other side.
	since, pendingSince wire.Millis
	// dwellAt is when a dwell event is due, if one is.
	dwellAt wire.Millis
}

// stayFlags is stored.
type stayFlags uint8

const (
	inside stayFlags = 1 << iota
	pending
	dwelled
	approaching
)

func (s *stay) is(what stayFlags) bool { return s.flags&what != 0 }

// never is later than any time.
const never = math.MaxInt64

// nextTimer is when the vehicle has an event without a new fix, given when that expires.
func (h *openFenceState) nextTimer(expiry wire.Millis) wire.Millis {
	due := wire.Millis(never)
	for i := range h.stays {
		if s := &h.stays[i]; s.dwellAt != 0 {
			due = min(due, expiry, s.dwellAt)
		} else if s.is(inside) {
			due = min(due, expiry)
		}
	}
	return due
}

// dropPublished drops the events up to a number.
func (h *fenceState) dropPublished(through uint64) {
	if through >= h.last.seq {
		h.open.unpublished, h.open.backlog = nil, 0
		return
	}
	rest := wire.Scan(h.open.unpublished)
	for ; h.open.backlog > 0 && h.last.seq-uint64(h.open.backlog) < through; h.open.backlog-- {
		rest.Event()
	}
	h.open.unpublished = h.open.unpublished[len(h.open.unpublished)-rest.Left():]
}

func appendFenceState(dst []byte, h *fenceState) []byte {
	dst = appendUvarints(dst, h.last.seq, uint64(h.last.time), uint64(h.open.backlog))
	dst = binary.AppendUvarint(wire.AppendBytes(dst, h.open.unpublished), uint64(len(h.open.stays)))
	for _, s := range h.open.stays {
		dst = wire.AppendBytes(binary.AppendUvarint(dst, uint64(s.fence)), s.name)
		dst = appendUvarints(dst, uint64(s.flags), uint64(s.since), uint64(s.pendingSince), uint64(s.dwellAt))
	}
	return dst
}

func appendUvarints(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func scanFenceState(s *wire.Scanner) (h fenceState) {
	h.last.seq, h.last.time, h.open.backlog = s.Uvarint(), wire.Millis(s.Uvarint()), int(s.Uvarint())
	h.open.unpublished = append([]byte(nil), s.Bytes()...)
	for n := s.Uvarint(); n > 0 && s.More(); n-- {
		h.open.stays = append(h.open.stays, stay{
			fence: uint32(s.Uvarint()), name: string(s.Bytes()), flags: stayFlags(s.Uvarint()),
			since: wire.Millis(s.Uvarint()), pendingSince: wire.Millis(s.Uvarint()), dwellAt: wire.Millis(s.Uvarint()),
		})
	}
	return h
}
