package client

import (
	"context"
	"encoding/json"
	"net/http"
	"time"
)

// Fence is an area that makes an [Event] as a vehicle comes or goes.
type Fence struct {
	Name string
	Area Area
	// Where says which vehicles it sees; to it, the others are outside.
	Where Where
	// Hold is how long fixes must show a change of side before it counts.
	Hold time.Duration
	// Dwell and Warn, if not zero, turn on dwell and approach events.
	Dwell, Warn time.Duration
}

// MarshalJSON gives the area as the HTTP API spells it.
func (a Area) MarshalJSON() ([]byte, error) { return json.Marshal(a.value) }

type fenceJSON struct {
	Name  string          `json:"name"`
	Area  json.RawMessage `json:"area"`
	Where Where           `json:"where,omitempty"`
	Hold  duration        `json:"hold,omitzero"`
	Dwell duration        `json:"dwell,omitzero"`
	Warn  duration        `json:"warn,omitzero"`
}

// MarshalJSON gives the fence as the HTTP API spells it.
func (f Fence) MarshalJSON() ([]byte, error) {
	area, err := f.Area.MarshalJSON()
	if err != nil {
		return nil, err
	}
	return json.Marshal(&fenceJSON{f.Name, area, f.Where, duration(f.Hold), duration(f.Dwell), duration(f.Warn)})
}

func (f fenceJSON) fence() Fence {
	return Fence{f.Name, Area{f.Area}, f.Where, time.Duration(f.Hold), time.Duration(f.Dwell), time.Duration(f.Warn)}
}

// PutFences adds or replaces fences. Once it has returned, every later report is judged by them.
func (f *Fleet) PutFences(ctx context.Context, fences ...Fence) error {
	return f.client.call(ctx, http.MethodPost, f.path+"/fences", fields{"fences": append([]Fence{}, fences...)}, nil)
}

// Fence returns one fence.
func (f *Fleet) Fence(ctx context.Context, name string) (Fence, error) {
	var answer fenceJSON
	err := f.client.call(ctx, http.MethodGet, f.path+"/fences/"+escapeSegment(name), nil, &answer)
	return answer.fence(), err
}

// Fences returns all the fleet's fences, by name.
func (f *Fleet) Fences(ctx context.Context) (fences []Fence, err error) {
	for query := (fields{"limit": 10_000}); ; {
		var page struct {
			Fences     []fenceJSON
			NextCursor string `json:"next_cursor"`
		}
		if err := f.client.get(ctx, f.path+"/fences", query, &page); err != nil {
			return nil, err
		}
		for _, fence := range page.Fences {
			fences = append(fences, fence.fence())
		}
		query["cursor"] = page.NextCursor
		if page.NextCursor == "" {
			return fences, nil
		}
	}
}

// DeleteFence removes a fence. The vehicles inside it are lost to it.
func (f *Fleet) DeleteFence(ctx context.Context, name string) error {
	return f.client.call(ctx, http.MethodDelete, f.path+"/fences/"+escapeSegment(name), nil, nil)
}
