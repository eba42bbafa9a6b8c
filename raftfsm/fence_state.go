package raftfsm

import (
	"encoding/binary"
	"math"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// fenceState is all that a vehicle carries for fences. It moves with the vehicle in a handoff, and is packed as
//
//	seq, last time, backlog, unpublished, count of stays, stays
type fenceState struct {
	last lastEvent
	open openFenceState
}

// lastEvent is the number and the time of a vehicle's latest event. The next one continues from both.
type lastEvent struct {
	seq  uint64
	time wire.Millis
}

// openFenceState is the part of a fenceState that is empty while the vehicle is away from all fences and its events are
// published. Copies share its slices, so their elements are never changed in place.
type openFenceState struct {
	// unpublished holds the vehicle's latest events, packed, and backlog is their number.
	unpublished []byte
	backlog     int
	stays       []stay // by fence
}

func (fs *openFenceState) inUse() bool { return fs.backlog > 0 || len(fs.stays) > 0 }

// stay is a vehicle's state in one fence that it is inside, is about to enter once hold has passed, or approaches. It
// is packed as
//
//	fence, name, flags, since, pending since, dwell at
type stay struct {
	fence uint32
	flags stayFlags
	name  string
	// since is when the vehicle entered, and pendingSince when its fixes began to show the other side.
	since, pendingSince wire.Millis
	// dwellAt is when the dwell event is due, or 0.
	dwellAt wire.Millis
}

// stayFlags say what state a stay is in. Their values are stored.
type stayFlags uint8

const (
	inside      stayFlags = 1 << iota // it has entered, and not yet left
	pending                           // its fixes show the other side, but not yet for the fence's hold
	dwelled                           // the dwell event has fired
	approaching                       // the approach event has fired

	knownStayFlags = inside | pending | dwelled | approaching
)

func (s *stay) is(what stayFlags) bool { return s.flags&what != 0 }

// never is later than any time.
const never = math.MaxInt64

// nextTimer returns when the vehicle next has an event if no new fix comes, or never. That is a dwell event, or a lost
// event at the expiry of its fix.
func (fs *openFenceState) nextTimer(expiry wire.Millis) wire.Millis {
	due := wire.Millis(never)
	for i := range fs.stays {
		if s := &fs.stays[i]; s.dwellAt != 0 {
			due = min(due, expiry, s.dwellAt)
		} else if s.is(inside) {
			due = min(due, expiry)
		}
	}
	return due
}

// dropPublished removes the unpublished events up to and including a number.
func (fs *fenceState) dropPublished(through uint64) {
	if through >= fs.last.seq {
		fs.open.unpublished, fs.open.backlog = nil, 0
		return
	}
	rest := wire.Scan(fs.open.unpublished)
	for ; fs.open.backlog > 0 && fs.last.seq-uint64(fs.open.backlog) < through; fs.open.backlog-- {
		rest.Event()
	}
	fs.open.unpublished = fs.open.unpublished[len(fs.open.unpublished)-rest.Left():]
}

func appendFenceState(dst []byte, fs *fenceState) []byte {
	dst = appendUvarints(dst, fs.last.seq, uint64(fs.last.time), uint64(fs.open.backlog))
	dst = binary.AppendUvarint(wire.AppendBytes(dst, fs.open.unpublished), uint64(len(fs.open.stays)))
	for _, s := range fs.open.stays {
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

func scanFenceState(s *wire.Scanner) (fs fenceState) {
	fs.last.seq, fs.last.time, fs.open.backlog = s.Uvarint(), wire.Millis(s.Uvarint()), int(s.Uvarint())
	fs.open.unpublished = append([]byte(nil), s.Bytes()...)
	if err := wire.CheckEvents(fs.open.unpublished, fs.open.backlog); err != nil {
		s.Fail(err)
	}
	for n := s.Uvarint(); n > 0 && s.Err() == nil; n-- {
		fs.open.stays = append(fs.open.stays, stay{
			fence: uint32(s.Uvarint()), name: string(s.Bytes()),
			flags: stayFlags(s.Flags(uint64(knownStayFlags), "a stay")),
			since: wire.Millis(s.Uvarint()), pendingSince: wire.Millis(s.Uvarint()), dwellAt: wire.Millis(s.Uvarint()),
		})
	}
	return fs
}
