package idtable

import "testing"

func TestASecondCaptureLeavesTheFirstToItsReader(t *testing.T) {
	var table Table[byte]
	for id := range byte(100) {
		table.Add([]byte{'a', id})
	}
	packed := 0
	pack := func(dst []byte, row uint32) []byte {
		packed++
		return append(dst, *table.At(row))
	}
	first := table.Capture(pack)
	*table.Change(0) = 1
	second := table.Capture(pack)
	*table.Change(0), *table.Change(1) = 2, 2
	if packed != 4 {
		t.Errorf("%d rows were packed, and not two for each capture", packed)
	}
	for want, capture := range []*Capture{first, second} {
		if rows, _ := capture.Next(nil, 1000); len(rows) != 100 || int(rows[0]) != want || rows[1] != 0 {
			t.Errorf("capture %d holds %v", want, rows)
		}
	}
}
