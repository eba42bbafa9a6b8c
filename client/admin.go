package client

import (
	"context"
	"net/http"
	"time"
)

// Settings govern how a fleet's reports are judged and how long they hold.
type Settings struct {
	// Name is the fleet's.
	Name string
	// A fix holds for TTL, or until its velocity has carried it Reach metres.
	TTL   time.Duration
	Reach float64
	// Retention is how long a silent vehicle is kept.
	Retention time.Duration
	// A report is rejected if it is faster than MaxSpeed, or more than MaxSkew ahead of the clock.
	MaxSpeed float64
	MaxSkew  time.Duration
	// DropJumps rejects a fix that implies more than MaxSpeed.
	DropJumps bool
	// Index is "tpr" or "bx", and Velocity "reported" or "learned".
	Index, Velocity string
}

// Change changes the [Settings] that are not nil.
type Change struct {
	TTL             *time.Duration
	Reach           *float64
	Retention       *time.Duration
	MaxSpeed        *float64
	MaxSkew         *time.Duration
	DropJumps       *bool
	Index, Velocity *string
}

// Settings returns the fleet's settings.
func (f *Fleet) Settings(ctx context.Context) (Settings, error) {
	var answer settingsJSON
	err := f.client.call(ctx, http.MethodGet, f.path, nil, &answer)
	return answer.settings(), err
}

// Configure creates the fleet or changes its settings, and returns them all.
func (f *Fleet) Configure(ctx context.Context, change Change) (Settings, error) {
	body := fields{}
	set(body, "ttl", (*duration)(change.TTL))
	set(body, "reach", change.Reach)
	set(body, "retention", (*duration)(change.Retention))
	set(body, "max_speed", change.MaxSpeed)
	set(body, "max_skew", (*duration)(change.MaxSkew))
	set(body, "drop_jumps", change.DropJumps)
	set(body, "index", change.Index)
	set(body, "velocity", change.Velocity)
	var answer settingsJSON
	err := f.client.call(ctx, http.MethodPut, f.path, body, &answer)
	return answer.settings(), err
}

// Drop deletes the fleet and all its vehicles.
func (f *Fleet) Drop(ctx context.Context) error {
	return f.client.call(ctx, http.MethodDelete, f.path, nil, nil)
}

// Fleets returns the settings of every fleet.
func (c *Client) Fleets(ctx context.Context) ([]Settings, error) {
	var answer struct{ Fleets []settingsJSON }
	if err := c.call(ctx, http.MethodGet, "/v1/fleets", nil, &answer); err != nil {
		return nil, err
	}
	fleets := make([]Settings, len(answer.Fleets))
	for i, fleet := range answer.Fleets {
		fleets[i] = fleet.settings()
	}
	return fleets, nil
}

type settingsJSON struct {
	Name, Index, Velocity string
	TTL, Retention        duration
	Reach                 float64
	MaxSpeed              float64  `json:"max_speed"`
	MaxSkew               duration `json:"max_skew"`
	DropJumps             bool     `json:"drop_jumps"`
}

func (s settingsJSON) settings() Settings {
	return Settings{
		Name: s.Name, TTL: time.Duration(s.TTL), Reach: s.Reach, Retention: time.Duration(s.Retention),
		MaxSpeed: s.MaxSpeed, MaxSkew: time.Duration(s.MaxSkew), DropJumps: s.DropJumps,
		Index: s.Index, Velocity: s.Velocity,
	}
}

// duration is a time.Duration that JSON spells as "10m".
type duration time.Duration

func (d *duration) MarshalText() ([]byte, error) { return []byte(time.Duration(*d).String()), nil }

func (d *duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = duration(parsed)
	return err
}

// Cluster is the state of the nodes and shards.
type Cluster struct {
	ID     string  `json:"id"`
	Nodes  []Node  `json:"nodes"`
	Shards []Shard `json:"shards"`
}

// Node is a storage node.
type Node struct {
	ID string `json:"id"`
	// RPC is the address at which other processes reach it.
	RPC      string `json:"rpc"`
	Alive    bool   `json:"alive"`
	Zone     string `json:"zone"`
	Draining bool   `json:"draining"`
	// Replicas counts those of shards, directories and the catalog.
	Replicas int `json:"replicas"`
}

// Shard is a region and the nodes that hold it.
type Shard struct {
	ID       uint64 `json:"id"`
	Region   Region `json:"region"`
	Vehicles int    `json:"vehicles"`
	// Reports counts those applied since the shard was made.
	Reports uint64 `json:"reports"`
	// Leader is a node's id, or empty if no leader answered.
	Leader   string   `json:"leader"`
	Replicas []string `json:"replicas"`
}

// Cluster returns the state of the nodes and shards.
func (c *Client) Cluster(ctx context.Context) (cluster Cluster, err error) {
	err = c.call(ctx, http.MethodGet, "/v1/cluster", nil, &cluster)
	return cluster, err
}
