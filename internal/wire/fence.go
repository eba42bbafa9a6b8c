package wire

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// FenceOf converts a fence.
func FenceOf(f model.Fence) *Fence {
	return &Fence{
		Name: f.Name, Area: AreaOf(f.Area), Where: ConditionsOf(f.Where),
		Hold: f.Hold.Milliseconds(), Dwell: f.Dwell.Milliseconds(), Warn: f.Warn.Milliseconds(),
	}
}

// Model converts a fence.
func (f *Fence) Model() model.Fence {
	const ms = time.Millisecond
	return model.Fence{
		Name: f.Name, Area: f.Area.Model(), Where: WhereOf(f.Where),
		Hold: time.Duration(f.Hold) * ms, Dwell: time.Duration(f.Dwell) * ms, Warn: time.Duration(f.Warn) * ms,
	}
}

// Deletes reports whether a fence that the reader of these changes already has must be deleted.
func (c *FenceChanges) Deletes(id uint32) bool {
	if len(c.Deleted) > 0 {
		_, deleted := slices.BinarySearch(c.Deleted, id)
		return deleted
	}
	_, remains := slices.BinarySearch(c.Live, id)
	return c.LastDeletion > c.After && !remains
}

// EventKind is an event's type and reason. The numbers are stored.
type EventKind uint8

// The kinds of event.
const (
	EventExit EventKind = iota
	EventExpired
	EventDeleted
	EventFenceDeleted
	EventEnter
	EventDwell
	EventApproach
)

// EndsStay reports whether the vehicle is no longer in the fence after such an event.
func (k EventKind) EndsStay() bool {
	return k == EventExit || k == EventExpired || k == EventDeleted || k == EventFenceDeleted
}

var eventKinds = [...]model.Event{
	EventExit:         {Type: model.Exit},
	EventExpired:      {Type: model.Lost, Reason: model.LostExpired},
	EventDeleted:      {Type: model.Lost, Reason: model.LostDeleted},
	EventFenceDeleted: {Type: model.Lost, Reason: model.LostFenceDeleted},
	EventEnter:        {Type: model.Enter},
	EventDwell:        {Type: model.Dwell},
	EventApproach:     {Type: model.Approach},
}

// Event is a fence event as its vehicle stores it until it is published. It is packed as
//
//	kind, fence, time, position, [eta]
type Event struct {
	Kind  EventKind
	Fence string
	Time  Millis
	Position
	ETA Millis
}

// AppendEvent packs an event.
func AppendEvent(dst []byte, e *Event) []byte {
	dst = binary.LittleEndian.AppendUint64(AppendBytes(append(dst, byte(e.Kind)), e.Fence), uint64(e.Time))
	dst = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(dst, uint32(e.Lat)), uint32(e.Lon))
	if e.Kind == EventApproach {
		dst = binary.LittleEndian.AppendUint64(dst, uint64(e.ETA))
	}
	return dst
}

// Event reads what AppendEvent wrote, but returns the fence's name apart, so as not to copy it.
func (s *Scanner) Event() (e Event, fence []byte) {
	kind := s.Uvarint()
	if kind >= uint64(len(eventKinds)) {
		s.Fail(unknownf("kind of event %d", kind))
		return e, nil
	}
	e.Kind, fence, e.Time = EventKind(kind), s.Bytes(), Millis(s.Uint64())
	e.Position = Position{int32(s.Uint32()), int32(s.Uint32())}
	if e.Kind == EventApproach {
		e.ETA = Millis(s.Uint64())
	}
	return e, fence
}

// CheckEvents refuses packed events unless there are exactly so many, all of known kinds.
func CheckEvents(packed []byte, count int) error {
	s, found := Scan(packed), 0
	for ; s.More(); found++ {
		s.Event()
	}
	if s.Err() == nil && found != count {
		return fmt.Errorf("there are %d packed events, not %d", found, count)
	}
	return s.Err()
}

// Model unpacks a run's events.
func (r *Events_Run) Model(fleet string) ([]model.Event, error) {
	if err := CheckEvents(r.Events, int(r.Count)); err != nil {
		return nil, err
	}
	events := make([]model.Event, r.Count)
	s, vehicle := Scan(r.Events), string(r.Vehicle)
	for i := range events {
		packed, fence := s.Event()
		e := eventKinds[packed.Kind]
		e.Fleet, e.Fence, e.Vehicle = fleet, string(fence), vehicle
		e.Time, e.Point, e.ETA = int64(packed.Time), packed.Point(), int64(packed.ETA)
		e.Seq = r.Through - uint64(len(events)-1-i)
		e.ID = strconv.FormatUint(r.Serial, 10) + "-" + strconv.FormatUint(e.Seq, 10)
		events[i] = e
	}
	return events, nil
}
