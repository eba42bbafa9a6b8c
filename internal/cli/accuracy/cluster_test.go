package accuracy

import (
	"fmt"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/shard"
)

const (
	vehicles = 40
	rounds   = 24
	perRound = 3
)

// troubled records buses whose reports have all that a shard treats specially.
func troubled() *model.Batch {
	batch := complete.record(bus.travel(vehicles, time.Hour), time.Now().Add(-2*time.Hour), 30, rounds*perRound)
	for i := range batch.Reports {
		r := &batch.Reports[i]
		r.HasSpeed, r.HasHeading = i%3 != 0, i%7 > 2
		switch {
		case i%(rounds*perRound) < perRound:
		case i%41 == 0:
			r.Lat++ // a jump, and another back
		case i%43 == 0:
			r.TTL = time.Second // so that the step to it is a gap
		case i%47 == 0:
			r.Time = batch.Reports[i-1].Time
		case i%53 == 0:
			r.Speed, r.HasSpeed = 500, true
		case i%11 == 0:
			r.Lat, r.Lon = batch.Reports[i-1].Lat, batch.Reports[i-1].Lon
		}
	}
	return batch
}

func TestClusterLearnsTheSameAcrossHandoffs(t *testing.T) {
	c := standalonetest.Start(t, standalone.Config{Policy: shard.Policy{ShardSize: vehicles / 4}})
	if _, err := c.PutFleet(t.Context(), model.SettingsPatch{Velocity: new(model.VelocityLearned)}.Request("buses")); err != nil {
		t.Fatal(err)
	}
	all, sent, crossings := troubled(), new(Recording), 0
	var shards []model.Shard
	owners := map[string]uint64{}
	for round := range rounds {
		batch := new(model.Batch)
		for v := range vehicles {
			batch.Reports = append(batch.Reports, all.Reports[(v*rounds+round)*perRound:][:perRound]...)
		}
		if err := sent.Add(batch); err != nil {
			t.Fatal(err)
		}
		if _, err := c.Write(t.Context(), "buses", batch); err != nil {
			t.Fatal(err)
		}
		if round == 0 {
			shards = awaitShards(t, c, 4)
		}
		for _, v := range compare(t, c, sent) {
			owner := ownerOf(shards, v.Fix.Point)
			if round > 0 && owner != owners[v.ID] {
				crossings++
			}
			owners[v.ID] = owner
		}
	}
	if crossings < vehicles/2 {
		t.Errorf("only %d vehicles crossed a border", crossings)
	}
}

func awaitShards(t *testing.T, c *standalone.Cluster, n int) (shards []model.Shard) {
	standalonetest.Eventually(t, func() error {
		state, err := c.Service.Cluster(t.Context())
		shards = state.Shards
		if err == nil && len(shards) < n {
			return fmt.Errorf("%d shards", len(shards))
		}
		return err
	})
	return shards
}

func ownerOf(shards []model.Shard, p geo.Point) uint64 {
	for _, s := range shards {
		if s.Region.Contains(p) {
			return s.ID
		}
	}
	return 0
}

// compare holds the cluster's vehicles against the replay of what it was sent, and returns them.
func compare(t *testing.T, c *standalone.Cluster, sent *Recording) []model.Vehicle {
	page, err := c.ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{Fleet: "buses", Consistency: reckonv1.Consistency_CONSISTENCY_STRONG})
	if err != nil || len(page.Vehicles) != vehicles {
		t.Fatalf("listed %d vehicles, %v", len(page.Vehicles), err)
	}
	rest := page.Vehicles
	for id, track := range sent.tracks(model.DefaultSettings()) {
		got, last := rest[0], track[len(track)-1]
		speed, heading := last.reported.Floats()
		last.reported.Velocity = last.learned
		if got.ID != id || got.Fix != last.reported.Geo() || !got.Learned ||
			got.ReportedSpeed != speed || got.ReportedHeading != heading {
			t.Fatalf("after %d fixes the cluster has %+v, and the replay %+v, reported as %v and %v",
				len(track), got, last.reported.Geo(), speed, heading)
		}
		rest = rest[1:]
	}
	return page.Vehicles
}
