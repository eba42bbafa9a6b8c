package idtable

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// anyID has lengths on both sides of what fits in a key.
func anyID(r *rand.Rand, among int) string {
	n := r.IntN(among)
	return fmt.Sprintf("%0*d", []int{1, 15, 16, 256}[n%4], n)
}

func contents(rows *Table[int]) map[string]int {
	all := map[string]int{}
	for row, value := range rows.All() {
		all[string(rows.ID(row))] = *value
	}
	return all
}

func TestTableAgreesWithAMap(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		var table Table[int]
		values, rows, among := map[string]int{}, map[string]uint32{}, 1+r.IntN(1500)
		for step := 1; step < 5000; step++ {
			id := anyID(r, among)
			row, found := table.Find([]byte(id))
			if want, known := rows[id]; found != known || row != want {
				t.Fatalf("seed %d: %q is at row %d (%v), and should be at %d (%v)", seed, id, row, found, want, known)
			}
			switch {
			case !found:
				rows[id] = table.Add([]byte(id))
				if *table.At(rows[id]) != 0 {
					t.Fatalf("seed %d: a new row has a value", seed)
				}
				*table.At(rows[id]), values[id] = step, step
			case r.IntN(200) == 0:
				table.Reserve(r.IntN(2 * among))
			case r.IntN(2) == 0:
				table.Delete(row)
				delete(rows, id)
				delete(values, id)
			}
		}
		if table.Len() != len(values) || !maps.Equal(contents(&table), values) {
			t.Fatalf("seed %d: the table has other contents than the map", seed)
		}
	}
}

func TestTableIsSparseOnceManyRowsAreFree(t *testing.T) {
	var table Table[int]
	for i := range 2000 {
		table.Add(fmt.Append(nil, i))
	}
	for row := range uint32(1000) {
		table.Delete(row)
		if table.Sparse() != (row >= 500) {
			t.Fatalf("with %d of 2000 rows free, Sparse is %v", row+1, table.Sparse())
		}
	}
}

func TestFindAllocatesNothing(t *testing.T) {
	var table Table[int]
	id := make([]byte, 200)
	table.Add(id)
	if n := testing.AllocsPerRun(10, func() { table.Find(id) }); n != 0 {
		t.Errorf("Find allocates %v times", n)
	}
}

func TestACaptureIsOfOneMoment(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 1))
		var table Table[int]
		churn := func(steps int) {
			for range steps {
				id := []byte(anyID(r, 300))
				switch row, found := table.Find(id); {
				case !found:
					*table.At(table.Add(id)) = r.Int()
				case r.IntN(2) == 0:
					*table.Change(row) = r.Int()
				default:
					table.Delete(row)
				}
			}
		}
		pack := func(dst []byte, row uint32) []byte { return fmt.Appendf(dst, "%s=%d ", table.ID(row), *table.At(row)) }
		churn(r.IntN(1000))
		var want, got, piece []byte
		for row := range table.All() {
			want = pack(want, row)
		}
		capture := table.Capture(pack)
		for more := true; more; got = append(got, piece...) {
			churn(r.IntN(30))
			if r.IntN(40) == 0 {
				table.Capture(pack)
			}
			piece, more = capture.Next(piece, 1+r.IntN(2000))
		}
		sorted := func(rows []byte) []string { return slices.Sorted(strings.FieldsSeq(string(rows))) }
		if !slices.Equal(sorted(got), sorted(want)) {
			t.Fatalf("seed %d: got %s, want %s", seed, got, want)
		}
	}
}
