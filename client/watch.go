package client

import (
	"bytes"
	"context"
	"encoding/json"
	"iter"
	"net/http"
	"time"
)

// WatchQuery keeps an answer up to date: who is in Area, or if that is not given, who is nearest to Center or Vehicle.
// Its other fields are those of a [NearestQuery].
type WatchQuery struct {
	Area Area
	// Ahead is how far beyond the present it looks.
	Ahead time.Duration
	// Limit ends the watch if Area comes to hold more vehicles. Zero means 10,000, which is also the most.
	Limit int

	Center       Point
	Vehicle      string
	K            int
	MaxDistance  *float64
	Where        Where
	Consistency  Consistency
	AllowPartial bool
}

// Update is one step of a watch.
type Update struct {
	// Type is "snapshot", after which the set is Vehicles; "add" or "update", with one vehicle; or "remove", with one
	// vehicle that has only its ID.
	Type     string    `json:"type"`
	Vehicles []Vehicle `json:"vehicles"`
	// Missing, in a snapshot, holds the regions that a partial answer lacks.
	Missing []Region `json:"missing,omitempty"`
}

// Watch yields a snapshot and then every change, whether a report or time alone caused it. If the connection breaks,
// it goes on with a new snapshot. It ends with an error: ctx's, if nothing else fails.
func (f *Fleet) Watch(ctx context.Context, query WatchQuery) iter.Seq2[Update, error] {
	request := func() (*http.Request, error) {
		body, err := json.Marshal(fieldsOf(query))
		if err != nil {
			return nil, &Error{Code: Invalid, Message: "the request has no JSON form: " + err.Error()}
		}
		return f.client.newRequest(ctx, http.MethodPost, f.path+"/watch", "application/json", bytes.NewReader(body))
	}
	return func(yield func(Update, error) bool) {
		err := f.client.listen(ctx, request, func(m message) error {
			update := Update{Type: m.name}
			var into any = &update
			switch m.name {
			case "snapshot":
			case "add", "update", "remove":
				update.Vehicles = make([]Vehicle, 1)
				into = &update.Vehicles[0]
			default:
				return nil
			}
			err := f.client.decode(m.data, into)
			return emit(yield, update, err)
		})
		if err != nil {
			yield(Update{}, err)
		}
	}
}
