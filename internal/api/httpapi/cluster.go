package httpapi

import (
	_ "embed" // for the schema

	"github.com/reckon-fleet/reckon/internal/model"
)

type clusterJSON struct {
	ID     string      `json:"id"`
	Nodes  []nodeJSON  `json:"nodes"`
	Shards []shardJSON `json:"shards"`
}

type nodeJSON struct {
	ID       string `json:"id"`
	RPC      string `json:"rpc"`
	Alive    bool   `json:"alive"`
	Zone     string `json:"zone"`
	Draining bool   `json:"draining"`
	Replicas int    `json:"replicas"`
}

type shardJSON struct {
	ID       uint64     `json:"id"`
	Region   [4]float64 `json:"region"`
	Vehicles int        `json:"vehicles"`
	Reports  uint64     `json:"reports"`
	Leader   string     `json:"leader"`
	Replicas []string   `json:"replicas"`
}

func (s *server) cluster(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	cluster, err := s.tracker.Cluster(c.Context())
	if err != nil {
		return err
	}
	shown := clusterJSON{ID: cluster.ID, Nodes: []nodeJSON{}, Shards: []shardJSON{}}
	for _, n := range cluster.Nodes {
		shown.Nodes = append(shown.Nodes, nodeJSON{
			ID: n.ID, RPC: n.RPC, Alive: n.Alive, Zone: n.Zone, Draining: n.Draining, Replicas: n.Replicas,
		})
	}
	for _, shard := range cluster.Shards {
		r := shard.Region
		shown.Shards = append(shown.Shards, shardJSON{
			ID: shard.ID, Region: [4]float64{r.West, r.South, r.East, r.North}, Vehicles: shard.Vehicles,
			Reports: shard.Reports, Leader: shard.Leader, Replicas: append([]string{}, shard.Replicas...),
		})
	}
	return c.reply(shown)
}

func (s *server) healthy(c *call) error { return c.reply(map[string]string{"status": "ok"}) }

func (s *server) ready(c *call) error {
	if err := s.tracker.Ready(c.Context()); err != nil {
		return model.Errorf(model.Unavailable, "%v", err)
	}
	return s.healthy(c)
}

//go:embed openapi.json
var schema []byte

func (s *server) openAPI(c *call) error { return c.outputJSON()(schema, true) }
