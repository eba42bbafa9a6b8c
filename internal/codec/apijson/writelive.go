package apijson

import (
	"strconv"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// AppendEvent appends an event as users see it, in the stream and over HTTP.
func AppendEvent(b []byte, e *model.Event) []byte {
	b = AppendString(append(b, `{"type":`...), string(e.Type))
	b = AppendString(append(b, `,"fleet":`...), e.Fleet)
	b = AppendString(append(b, `,"fence":`...), e.Fence)
	b = AppendString(append(b, `,"vehicle":`...), e.Vehicle)
	b = appendTime(append(b, `,"time":`...), e.Time)
	b = appendDegrees(append(b, `,"lat":`...), e.Lat)
	b = appendDegrees(append(b, `,"lon":`...), e.Lon)
	b = strconv.AppendUint(append(b, `,"seq":`...), e.Seq, 10)
	if e.Type == model.Approach {
		b = appendTime(append(b, `,"eta":`...), e.ETA)
	}
	if e.Reason != "" {
		b = AppendString(append(b, `,"reason":`...), e.Reason)
	}
	return append(AppendString(append(b, `,"id":`...), e.ID), '}')
}

// Events writes a page of events.
func Events(out Output, page *model.EventPage) error {
	e := newEncoder(out)
	e.b = appendList(append(e.b, `{"events":`...), page.Events, func(b []byte, event model.Event) []byte {
		return AppendEvent(b, &event)
	})
	e.b = append(AppendString(append(e.b, `,"next_cursor":`...), page.NextCursor), "}\n"...)
	return e.finish()
}

// EventStream writes events as server-sent events. For an empty page it writes just the id to resume from.
func EventStream(out Output, page *model.EventPage) error {
	e := newEncoder(out)
	for i := range page.Events {
		event := &page.Events[i]
		e.b = append(append(append(e.b, "id: "...), event.Cursor...), '\n')
		e.b = append(AppendEvent(appendMessage(e.b, string(event.Type)), event), "\n\n"...)
		e.flushIfFull()
	}
	if len(page.Events) == 0 {
		e.b = append(append(append(e.b, "id: "...), page.NextCursor...), "\n\n"...)
	}
	return e.finish()
}

// Change writes a change to a watched set as server-sent events.
func Change(out Output, change *model.Change, shape Shape) error {
	e := newEncoder(out)
	if change.Snapshot {
		e.b = append(appendInt(append(appendMessage(e.b, "snapshot"), `{"count":`...), len(change.Added)), ',')
		e.vehicles(JSON, change.Added, shape)
		e.close(change.Coverage, false, change.At, change.At)
		e.b = append(e.b, '\n')
		return e.finish()
	}
	// Removals come first, so that a reader of the k nearest never has more than k.
	for _, id := range change.Removed {
		e.b = append(AppendString(append(appendMessage(e.b, "remove"), `{"id":`...), id), "}\n\n"...)
	}
	for i := range change.Added {
		e.b = append(AppendVehicle(appendMessage(e.b, "add"), &change.Added[i], shape), "\n\n"...)
		e.flushIfFull()
	}
	for i := range change.Updated {
		e.b = append(AppendVehicle(appendMessage(e.b, "update"), &change.Updated[i], shape), "\n\n"...)
		e.flushIfFull()
	}
	return e.finish()
}

// StreamError writes why a stream of server-sent events has to end.
func StreamError(out Output, err error) error {
	e := newEncoder(out)
	e.b = append(appendError(append(appendMessage(e.b, "error"), '{'), err), "}\n\n"...)
	return e.finish()
}

func appendMessage(b []byte, name string) []byte {
	return append(append(append(b, "event: "...), name...), "\ndata: "...)
}

// Density writes the answer to a density query.
func Density(out Output, request *reckonv1.DensityRequest, density *model.Density) error {
	e := newEncoder(out)
	e.b = appendInt(append(e.b, `{"count":`...), density.Count)
	e.b = appendBox(append(e.b, `,"bbox":`...), *model.BoxOf(request.GetBbox()))
	e.b = appendInt(append(e.b, `,"columns":`...), int(request.GetColumns()))
	e.b = appendInt(append(e.b, `,"rows":`...), int(request.GetRows()))
	e.b = appendList(append(e.b, `,"cells":`...), density.Cells, func(b []byte, n uint32) []byte { return appendInt(b, int(n)) })
	e.close(density.Coverage, false, density.At, density.At)
	return e.finish()
}
