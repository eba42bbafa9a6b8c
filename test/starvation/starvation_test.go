package main

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestFailedCallsCountAsTheSlowest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := repeat(10*time.Second, 10*time.Millisecond, func(_ context.Context, n int) error {
			if n%50 == 0 {
				return errors.New("refused")
			}
			time.Sleep(time.Second) // later calls begin on time all the same
			return nil
		})
		if want := (latencies{1000, 20, time.Second, quietTimeout, quietTimeout, "refused"}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestLeaderChangesAreCountedOnceAndNotForNewGroups(t *testing.T) {
	const old, fresh = `reckon_leader_changes_total{group="a"}`, `reckon_leader_changes_total{group="b"}`
	before := leaders{{old: 2}, {old: 1}}
	after := leaders{{old: 3, fresh: 1, "other": 9}, {old: 3, fresh: 1}}
	if changes, groups := after.since(before); changes != 2 || groups != 1 {
		t.Errorf("%d changes and %d new groups, want 2 and 1", changes, groups)
	}
}

func TestEachMissedTargetFailsTheRun(t *testing.T) {
	for name, miss := range map[string]func(*report){
		"":        func(*report) {},
		"ratio":   func(r *report) { r.together[natsWrite] = latencies{P99: 31} },
		"failure": func(r *report) { r.together[httpWrite] = latencies{P99: 10, Failures: 1} },
		"kill":    func(r *report) { r.processes = []processState{{ended: true}} },
		"leader":  func(r *report) { r.leaderChanges = 1 },
	} {
		r := &report{
			alone:    map[string]latencies{httpWrite: {P99: 10}, natsWrite: {P99: 10}},
			together: map[string]latencies{httpWrite: {P99: 30}, natsWrite: {P99: 30}},
		}
		miss(r)
		if err := r.check(); (err != nil) != (name != "") {
			t.Errorf("with the miss %q, the verdict is %v", name, err)
		}
	}
}
