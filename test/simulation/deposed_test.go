package simulation

import (
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// A leader that is cut off from its peers answers reads for a while. Its answers may be old, and must do no harm.

func TestDeposedLeadersStillAnswer(t *testing.T) {
	playSeeds(t, 200, func(w *world) {
		w.newTraffic(trafficVehicles).run(func() {
			w.pickFaults()
			w.faults.cutOff = 0.2
		})
	})
}

func TestMoveDoesNotEndOnTheWordOfADeposedLeader(t *testing.T) {
	playOnStage(t, func(st *stage) {
		for _, id := range st.groupIDs {
			st.groups[id].compareReplicas()
		}
		maintenance := st.hold(func(x *exchange) bool { return x.Command.GetMaintain() != nil })
		st.deposed = func(_ wire.GroupID, read *wire.Read) bool { return read.GetSurvey().GetStrays() }
		st.policy.ShardSize = 100
		st.await("a merge", maintenance.isHolding)
		st.sleep(5 * time.Second)
		st.deposed = nil
	})
}
