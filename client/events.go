package client

import (
	"cmp"
	"context"
	"iter"
	"net/http"
	"net/url"
	"time"
)

// Event is something that a vehicle did at a fence.
type Event struct {
	// Type is "enter", "exit", "dwell", "approach" or "lost".
	Type    string    `json:"type"`
	Fleet   string    `json:"fleet"`
	Fence   string    `json:"fence"`
	Vehicle string    `json:"vehicle"`
	Time    time.Time `json:"time"`
	Lat     float64   `json:"lat"`
	Lon     float64   `json:"lon"`
	// Seq counts the vehicle's events from 1.
	Seq uint64 `json:"seq"`
	// ETA is when an approaching vehicle is predicted to enter.
	ETA time.Time `json:"eta,omitzero"`
	// Reason is why a vehicle was lost: "expired", "deleted" or "fence_deleted".
	Reason string `json:"reason,omitzero"`
	// ID is the same for every delivery of the event, and for no other. An event may come more than once.
	ID string `json:"id"`
	// Cursor, from [Fleet.FollowEvents], resumes after this event.
	Cursor string `json:"cursor,omitzero"`
}

// EventPage is some events, in the order in which they were stored.
type EventPage struct {
	Events []Event `json:"events"`
	// NextCursor resumes after them, even if there are none.
	NextCursor string `json:"next_cursor"`
}

// Events returns up to limit events after a cursor. An empty cursor is before the oldest event that is kept, and "now"
// is after the newest. A limit of zero means 1,000.
func (f *Fleet) Events(ctx context.Context, after string, limit int) (page EventPage, err error) {
	query := fieldsOf(struct {
		After string
		Limit int
	}{after, limit})
	err = f.client.get(ctx, f.path+"/events", query, &page)
	return page, err
}

// FollowEvents yields the events after a cursor, as in [Fleet.Events], and then new ones as they come. If the
// connection breaks, it resumes without a gap. It ends with an error: ctx's, if nothing else fails.
func (f *Fleet) FollowEvents(ctx context.Context, after string) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		cursor := after
		request := func() (*http.Request, error) {
			return f.client.newRequest(ctx, http.MethodGet, f.path+"/events?after="+url.QueryEscape(cursor), "", nil)
		}
		err := f.client.listen(ctx, request, func(m message) error {
			cursor = cmp.Or(m.id, cursor)
			if m.data == nil {
				return nil
			}
			event := Event{Cursor: cursor}
			err := f.client.decode(m.data, &event)
			return emit(yield, event, err)
		})
		if err != nil {
			yield(Event{}, err)
		}
	}
}
