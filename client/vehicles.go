package client

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"net/http"
	"net/url"
)

// Get returns one vehicle, even if it has expired. An unknown one is an [Error] with the code [NotFound].
func (f *Fleet) Get(ctx context.Context, query GetQuery) (vehicle Vehicle, err error) {
	path, err := f.vehiclePath(query.ID)
	if err == nil {
		err = f.client.get(ctx, path, fieldsOf(query), &vehicle)
	}
	return vehicle, err
}

// Delete removes a vehicle. Fixes no newer than its last do not bring it back.
func (f *Fleet) Delete(ctx context.Context, id string) error {
	path, err := f.vehiclePath(id)
	if err != nil {
		return err
	}
	return f.client.call(ctx, http.MethodDelete, path, nil, nil)
}

func (f *Fleet) vehiclePath(id string) (string, error) {
	if id == "" {
		return "", &Error{Code: Invalid, Message: "id is missing"}
	}
	return f.path + "/vehicles/" + escapeSegment(id), nil
}

// List returns one page of the fleet's vehicles.
func (f *Fleet) List(ctx context.Context, query ListQuery) (page Page, err error) {
	err = f.client.get(ctx, f.path+"/vehicles", fieldsOf(query), &page)
	return page, err
}

// Within returns one page of the vehicles in an area.
func (f *Fleet) Within(ctx context.Context, query WithinQuery) (page Page, err error) {
	err = f.client.call(ctx, http.MethodPost, f.path+"/within", fieldsOf(query), &page)
	return page, err
}

// Nearest returns the vehicles nearest to a point or to another vehicle.
func (f *Fleet) Nearest(ctx context.Context, query NearestQuery) (answer Neighbours, err error) {
	err = f.client.call(ctx, http.MethodPost, f.path+"/nearest", fieldsOf(query), &answer)
	return answer, err
}

// ListAll is [Fleet.List] for page after page, and ends as [Fleet.WithinAll] does.
func (f *Fleet) ListAll(ctx context.Context, query ListQuery) iter.Seq2[Vehicle, error] {
	return allPages(query.Cursor, func(cursor string) (Page, error) {
		next := query
		next.Cursor = cursor
		return f.List(ctx, next)
	})
}

// WithinAll is [Fleet.Within] for page after page, all at the first page's times. An error is the last thing it
// yields. If AllowPartial let a page lack a region, it yields all that it has and then an [Unavailable] error.
func (f *Fleet) WithinAll(ctx context.Context, query WithinQuery) iter.Seq2[Vehicle, error] {
	return allPages(query.Cursor, func(cursor string) (Page, error) {
		next := query
		next.Cursor = cursor
		return f.Within(ctx, next)
	})
}

func allPages(first string, fetch func(cursor string) (Page, error)) iter.Seq2[Vehicle, error] {
	return func(yield func(Vehicle, error) bool) {
		var partial error
		for cursor, more := first, true; more; more = cursor != "" {
			page, err := fetch(cursor)
			if err != nil {
				yield(Vehicle{}, err)
				return
			}
			for _, vehicle := range page.Vehicles {
				if !yield(vehicle, nil) {
					return
				}
			}
			cursor = page.NextCursor
			if len(page.Missing) > 0 {
				partial = &Error{Code: Unavailable, Message: fmt.Sprintf("the answer lacks the regions %v", page.Missing)}
			}
		}
		if partial != nil {
			yield(Vehicle{}, partial)
		}
	}
}

// get sends a query's fields in the URL: strings as they are, and the rest as JSON.
func (c *Client) get(ctx context.Context, path string, query fields, out any) error {
	params := url.Values{}
	for name, value := range query {
		text, ok := value.(string)
		if !ok {
			encoded, err := json.Marshal(value)
			if err != nil {
				return &Error{Code: Invalid, Message: name + " has no JSON form: " + err.Error()}
			}
			text = string(encoded)
		}
		params.Set(name, text)
	}
	if len(params) > 0 {
		path += "?" + params.Encode()
	}
	return c.call(ctx, http.MethodGet, path, nil, out)
}
