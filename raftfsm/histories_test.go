package raftfsm

import (
	"math/rand/v2"
	"reflect"
	"testing"
)

func TestHistoriesAgreeWithAMapAndReuseTheirPlaces(t *testing.T) {
	const rows = 20
	random := rand.New(rand.NewPCG(1, 0))
	var table histories
	want := map[uint32]history{}
	for step := range 5000 {
		h := history{lastEvent: lastEvent{uint64(step), random.Int64()}}
		for range random.IntN(3) {
			h.stays = append(h.stays, stay{fence: random.Uint32(), standing: inside, name: "depot", since: random.Int64()})
		}
		if h.backlog = random.IntN(2); h.backlog > 0 {
			h.unpublished = []byte{byte(step)}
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
	if len(table.open) > rows+1 {
		t.Errorf("%d rows took %d places", rows, len(table.open))
	}
}
