package client

import "time"

// Vehicle is a vehicle in an answer.
type Vehicle struct {
	ID string `json:"id"`
	// Lat and Lon are where it is at the query's time: at EntersAt in a window, and at its last fix if Expired.
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Speed and Heading are the velocity that predictions use.
	Speed   float64 `json:"speed"`
	Heading float64 `json:"heading"`
	Fix     Fix     `json:"fix"`
	// ExpiresAt is when the fix stops holding. An Expired vehicle is only in answers to Get and List.
	ExpiresAt time.Time `json:"expires_at"`
	Expired   bool      `json:"expired,omitzero"`
	// Attrs holds strings, booleans and json.Numbers.
	Attrs map[string]any `json:"attrs"`

	// Distance is from the centre, in an answer to Nearest.
	Distance float64 `json:"distance,omitzero"`
	// EntersAt and LeavesAt are its first stay in the area, cut to the window, in an answer to a window.
	EntersAt time.Time `json:"enters_at,omitzero"`
	LeavesAt time.Time `json:"leaves_at,omitzero"`
}

// Fix is a vehicle's last report.
type Fix struct {
	Lat  float64   `json:"lat"`
	Lon  float64   `json:"lon"`
	Time time.Time `json:"time"`
	// Speed and Heading are what was reported, if the vehicle's were learned, and otherwise nil.
	Speed   *float64 `json:"speed,omitzero"`
	Heading *float64 `json:"heading,omitzero"`
}

// Region is a box: west, south, east, north.
type Region [4]float64

// Basis says what an answer rests on.
type Basis struct {
	// At, or for a window From and To, are the query's times as the server resolved them.
	At          time.Time `json:"at,omitzero"`
	From        time.Time `json:"from,omitzero"`
	To          time.Time `json:"to,omitzero"`
	ShardsAsked int       `json:"shards_asked"`
	// Missing holds the regions that a partial answer lacks.
	Missing []Region `json:"missing,omitempty"`
}

// Page is one page of an answer that is ordered by id.
type Page struct {
	// Count is the number of matches on all pages.
	Count    int       `json:"count"`
	Vehicles []Vehicle `json:"vehicles"`
	// NextCursor is empty on the last page.
	NextCursor string `json:"next_cursor"`
	Basis
}

// Neighbours answers a [NearestQuery].
type Neighbours struct {
	// Vehicles is ordered by distance, then by id.
	Vehicles []Vehicle `json:"vehicles,omitzero"`
	// Timeline takes the place of Vehicles for a window. It has one span for each set of k nearest.
	Timeline []Span `json:"timeline,omitzero"`
	Basis
}

// Span is a stretch of time with one set of nearest vehicles.
type Span struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
	IDs  []string  `json:"ids"`
}
