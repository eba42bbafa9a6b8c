package events

import (
	"encoding/json"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// parseJSON reads what apijson.AppendEvent wrote.
func parseJSON(data []byte) (model.Event, error) {
	var e struct {
		Type                              model.EventType
		ID, Fleet, Fence, Vehicle, Reason string
		Time, ETA                         time.Time
		Lat, Lon                          float64
		Seq                               uint64
	}
	err := json.Unmarshal(data, &e)
	event := model.Event{
		ID: e.ID, Type: e.Type, Fleet: e.Fleet, Fence: e.Fence, Vehicle: e.Vehicle, Reason: e.Reason,
		Time: e.Time.UnixMilli(), Point: geo.Point{Lat: e.Lat, Lon: e.Lon}, Seq: e.Seq,
	}
	if !e.ETA.IsZero() {
		event.ETA = e.ETA.UnixMilli()
	}
	return event, err
}

const (
	// maxEventBytes is more than any event takes as a message, even if its names are all escapes.
	maxEventBytes = 4 << 10
	// eventOverhead is about what an event takes in memory besides its text.
	eventOverhead = 224
)

// storedEvent is an event that was read from the stream. Readers share the event, so it never changes.
type storedEvent struct {
	event *model.Event
	seq   uint64 // in the stream
	bytes int    // of memory
}

// parseStored reads the message at a cursor. Others can publish to the subjects too, so it may be no event.
func parseStored(at cursor, data []byte) (storedEvent, bool) {
	if len(data) > maxEventBytes {
		return storedEvent{}, false
	}
	e, err := parseJSON(data)
	e.Cursor = at.String()
	bytes := eventOverhead + len(e.ID) + len(e.Type) + len(e.Fleet) + len(e.Fence) + len(e.Vehicle) + len(e.Reason)
	return storedEvent{&e, at.after, bytes}, err == nil && e.ID != "" && e.Seq > 0
}
