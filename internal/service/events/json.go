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
