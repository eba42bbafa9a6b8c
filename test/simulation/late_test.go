package simulation

import (
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

func boxFence(name string, west float64) model.Fence {
	return model.Fence{Name: name, Area: model.Area{Box: &geo.Box{West: west, South: 49, East: west + 0.01, North: 51}}}
}

func TestDeletedFenceHasNoSayInWhetherALateFixIsJoined(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		t := w.newTwin(vehicleIDs(1), model.SettingsPatch{})
		t.putFences(boxFence("deleted", 10), boxFence("crossed", 10.02))
		first := w.now()
		t.write(model.Report{ID: []byte("v0"), Lat: 50, Lon: 10.005})
		t.expect(t.model.DeleteFence("deleted"), t.router.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleetName, Name: "deleted"}))
		t.wait(11 * time.Minute)
		t.compareEvents()
		t.write(model.Report{ID: []byte("v0"), Lat: 50, Lon: 10.04, Time: first.Add(time.Minute).UnixNano(), HasTime: true})
		t.compareEvents()
	})
}

func TestLoweredRetentionLosesAVehicleOnTime(t *testing.T) {
	playSeeds(t, 1, func(w *world) {
		t := w.newTwin(vehicleIDs(1), model.SettingsPatch{TTL: new(24 * time.Hour)})
		t.putFences(boxFence("depot", 10))
		t.write(model.Report{ID: []byte("v0"), Lat: 50, Lon: 10.005})
		fleet, err := t.router.PutFleet(ctx, model.SettingsPatch{Retention: new(time.Minute)}.Request(fleetName))
		w.must(err)
		t.model.Settings = fleet.Settings
		t.wait(time.Hour)
		t.compareEvents()
	})
}
