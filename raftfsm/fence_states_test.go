package raftfsm

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestFenceStatesAgreeWithAMapAndReuseTheirSlots(t *testing.T) {
	const rows = 20
	random := rand.New(rand.NewPCG(1, 0))
	var table fenceStates
	want := map[uint32]fenceState{}
	for step := range 5000 {
		h := fenceState{last: lastEvent{uint64(step), wire.Millis(random.Int64())}}
		for range random.IntN(3) {
			h.open.stays = append(h.open.stays, stay{fence: random.Uint32(), flags: inside, name: "depot", since: wire.Millis(random.Int64())})
		}
		h.open.backlog = random.IntN(2)
		if h.open.backlog > 0 {
			h.open.unpublished = []byte{byte(step)}
		}
		row := random.Uint32N(rows)
		table.set(row, &h)
		want[row] = h
		// What was read can be written back, as a report that changes nothing does.
		again := table.get(row)
		table.set(row, &again)
		for row, h := range want {
			if got := table.get(row); !reflect.DeepEqual(got, h) {
				t.Fatalf("step %d: row %d has %+v, want %+v", step, row, got, h)
			}
		}
	}
	if len(table.slots) > rows+1 {
		t.Errorf("%d rows took %d places", rows, len(table.slots))
	}
}
