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

func TestLongIDsThatComeAndGoTakeNoMoreRoom(t *testing.T) {
	var table Table[int]
	r := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		n := r.IntN(100)
		id := fmt.Appendf(nil, "%0*d", 16+n%21, n)
		if row, found := table.Find(id); found {
			table.Delete(row)
		} else {
			table.Add(id)
		}
	}
	if len(table.long) > 100*36 {
		t.Errorf("100 ids of at most 36 bytes take %d", len(table.long))
	}
}

func TestSortedAgreesWithASort(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 3))
	var sorted Sorted
	var want []string
	for range 40 {
		var fresh List
		for range r.IntN(1 + r.IntN(3)*r.IntN(3)*sortChunk/2) {
			want = append(want, anyID(r, 30_000))
			fresh.Add([]byte(want[len(want)-1]))
		}
		sorted, _ = sorted.With(fresh, func() error { return nil })
		slices.Sort(want)
		want = slices.Compact(want)
		after := anyID(r, 30_000)
		first, _ := slices.BinarySearch(want, after+"\x00")
		got := sorted.After(after).Next(nil, len(want))
		if !slices.EqualFunc(got, want[first:], func(a []byte, b string) bool { return string(a) == b }) || len(sorted) > 16 {
			t.Fatalf("%d lists give %d ids after %s, of %d", len(sorted), len(got), after, len(want)-first)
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
