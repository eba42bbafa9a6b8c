package events

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/render"
	"github.com/reckon-fleet/reckon/internal/timetext"
)

// AppendJSON appends an event as users see it, in the stream and over HTTP.
func AppendJSON(b []byte, e *model.Event) []byte {
	b = render.AppendString(append(b, `{"type":`...), string(e.Type))
	b = render.AppendString(append(b, `,"fleet":`...), e.Fleet)
	b = render.AppendString(append(b, `,"fence":`...), e.Fence)
	b = render.AppendString(append(b, `,"vehicle":`...), e.Vehicle)
	b = timetext.AppendTime(append(b, `,"time":"`...), e.Time)
	b = strconv.AppendFloat(append(b, `","lat":`...), e.Lat, 'f', -1, 64)
	b = strconv.AppendFloat(append(b, `,"lon":`...), e.Lon, 'f', -1, 64)
	b = strconv.AppendUint(append(b, `,"seq":`...), e.Seq, 10)
	if e.Type == model.Approach {
		b = append(timetext.AppendTime(append(b, `,"eta":"`...), e.ETA), '"')
	}
	if e.Reason != "" {
		b = render.AppendString(append(b, `,"reason":`...), e.Reason)
	}
	return append(render.AppendString(append(b, `,"id":`...), e.ID), '}')
}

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
