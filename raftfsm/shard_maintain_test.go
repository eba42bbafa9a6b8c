package raftfsm_test

import (
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestAVehicleWhoseLastFenceIsDeletedHasNothingDue(t *testing.T) {
	directory, r := record(wire.FirstDirectory), record(west)
	dueLater := func() int {
		inAnHour := &wire.Read_MaintenanceDue{MaintenanceDue: &wire.MaintenanceDue{Now: r.now + 3_600_000}}
		return len(r.Read(t.Context(), &wire.Read{Kind: inAnHour}).MaintenanceDue)
	}
	install := func(changes *wire.FenceChanges) {
		r.apply(&wire.Command{Kind: &wire.Command_InstallFences{InstallFences: changes}})
	}
	directory.install()
	directory.create(fenced, "van")
	r.install()
	install(&wire.FenceChanges{Fleet: fenced, Through: 1, Fences: sampleFences()[:1]})
	r.adopt(wire.FirstDirectory, directory.outbox(west))
	r.write(fenced, r.report("van", 10))
	if dueLater() == 0 {
		t.Fatal("a vehicle in a fence with a dwell has nothing due")
	}
	install(&wire.FenceChanges{Fleet: fenced, After: 1, Through: 2, LastDeletion: 2})
	if dueLater() != 0 {
		t.Error("it is still due for maintenance")
	}
}
