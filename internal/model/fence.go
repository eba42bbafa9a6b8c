package model

import (
	"cmp"
	"encoding/base64"
	"time"
	"unicode/utf8"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
)

// Fence is an area that makes events as vehicles come and go.
type Fence struct {
	Name string
	Area Area
	// Where says which vehicles it sees; to it, the others are outside.
	Where Where
	// Hold is how long fixes must show a change of side before it counts.
	Hold time.Duration
	// Dwell and Warn, if not 0, turn on dwell and approach events.
	Dwell, Warn time.Duration
}

// Validate names what is wrong with a fence.
func (f Fence) Validate() error {
	switch {
	case f.Name == "" || len(f.Name) > MaxFenceNameBytes || !utf8.ValidString(f.Name):
		return Errorf(Invalid, "a fence's name is text of 1 to %d bytes, not %d", MaxFenceNameBytes, len(f.Name))
	case f.Area.Vehicle != "":
		return Errorf(Invalid, "fence %q: area: a fence cannot follow a vehicle; watch a circle around it instead", f.Name)
	case min(f.Hold, f.Dwell, f.Warn) < 0 || max(f.Hold, f.Dwell, f.Warn) > MaxTTL:
		return Errorf(Invalid, "fence %q: hold, dwell and warn must be between 0 and the limit of %v", f.Name, MaxTTL)
	}
	if _, err := f.Area.Shape(); err != nil {
		return Errorf(Invalid, "fence %q: area: %v", f.Name, err)
	}
	if err := f.Where.Validate(); err != nil {
		return Errorf(Invalid, "fence %q: %v", f.Name, err)
	}
	return nil
}

// FencePage is one page of a fleet's fences, by name.
type FencePage struct {
	Count      int // of all pages
	Fences     []Fence
	NextCursor string
}

// ParseFenceListing returns the name after which a page of fences starts, and the box that they must meet, if any.
func ParseFenceListing(request *reckonv1.ListFencesRequest) (after []byte, box *geo.Box, err error) {
	if after, err = base64.RawURLEncoding.DecodeString(request.GetCursor()); err != nil {
		return nil, nil, Errorf(Invalid, "cursor is not one that this server gave out")
	}
	if box = BoxOf(request.GetBbox()); box != nil && box.Validate() != nil {
		return nil, nil, Errorf(Invalid, "bbox: %v", box.Validate())
	}
	return after, box, nil
}

// PageOfFences cuts a page from fences that are in order. With a box, only those whose bounds meet it count.
func PageOfFences(fences []Fence, request *reckonv1.ListFencesRequest) (page FencePage, err error) {
	limit := cmp.Or(int(request.GetLimit()), DefaultLimit)
	after, box, err := ParseFenceListing(request)
	if err != nil {
		return page, err
	}
	for _, fence := range fences {
		if box != nil {
			if shape, err := fence.Area.Shape(); err != nil || !shape.Bounds().Intersects(*box) {
				continue
			}
		}
		page.Count++
		switch {
		case fence.Name <= string(after):
		case len(page.Fences) < limit:
			page.Fences = append(page.Fences, fence)
		case page.NextCursor == "":
			page.NextCursor = base64.RawURLEncoding.EncodeToString([]byte(page.Fences[len(page.Fences)-1].Name))
		}
	}
	return page, nil
}

// EventType is what happened, spelled as users see it.
type EventType string

// The types of event.
const (
	Enter    EventType = "enter"
	Exit     EventType = "exit"
	Dwell    EventType = "dwell"
	Approach EventType = "approach"
	Lost     EventType = "lost"
)

// The reasons for a Lost.
const (
	LostExpired      = "expired"
	LostDeleted      = "deleted"
	LostFenceDeleted = "fence_deleted"
)

// Event is something that a vehicle did at a fence.
type Event struct {
	// ID is the same for every delivery of the event, and for no other.
	ID                    string
	Type                  EventType
	Fleet, Fence, Vehicle string
	Time                  int64
	geo.Point
	// Seq counts the vehicle's events from 1.
	Seq    uint64
	ETA    int64  // for an Approach: when it is predicted to enter
	Reason string // for a Lost
	// Cursor, in an event that was read back, resumes after it.
	Cursor string
}

// EventPage is some of a fleet's events, in the order in which they were stored.
type EventPage struct {
	Events []Event
	// NextCursor resumes after them, even if there were none.
	NextCursor string
}
