package client

import (
	"context"
	"net/http"
)

// Settings returns the fleet's settings.
func (f *Fleet) Settings(ctx context.Context) (Settings, error) {
	var answer settingsJSON
	err := f.client.call(ctx, http.MethodGet, f.path, nil, &answer)
	return Settings(answer), err
}

// Configure creates the fleet or changes its settings, and returns them all.
func (f *Fleet) Configure(ctx context.Context, change Change) (Settings, error) {
	var answer settingsJSON
	err := f.client.call(ctx, http.MethodPut, f.path, fieldsOf(change), &answer)
	return Settings(answer), err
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
		fleets[i] = Settings(fleet)
	}
	return fleets, nil
}

// Cluster is the state of the nodes and shards.
type Cluster struct {
	ID     string  `json:"id"`
	Nodes  []Node  `json:"nodes"`
	Shards []Shard `json:"shards"`
	// Level says which formats and features the cluster uses. It rises once every node and router has been upgraded,
	// and LevelWaitsFor says who has not.
	Level         int      `json:"level"`
	LevelWaitsFor []string `json:"level_waits_for"`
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
	// Version is that of its program. It is empty if the node is down, or runs the first release.
	Version string `json:"version"`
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
