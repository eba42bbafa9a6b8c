package csvscan

import (
	"bytes"
	"encoding/csv"
	"testing"
)

// BenchmarkRows splits a table of 1,000 reports, beside encoding/csv.
func BenchmarkRows(b *testing.B) {
	const rows, cells = 1000, 7
	table := bytes.Repeat([]byte("truck-0000042,48.0410156,11.2534567,1746100800042,12.53,271.25,\"803, north\"\n"), rows)
	b.Run("csvscan", func(b *testing.B) {
		b.ReportAllocs()
		s := Scanner{Separator: ','}
		for b.Loop() {
			for rest := table; len(rest) > 0; {
				length, err := s.Row(rest)
				if err != nil || len(s.Cells) != cells {
					b.Fatal(s.Cells, err)
				}
				rest = rest[length:]
			}
		}
	})
	b.Run("encoding-csv", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			r := csv.NewReader(bytes.NewReader(table))
			r.ReuseRecord = true
			for range rows {
				if row, err := r.Read(); err != nil || len(row) != cells {
					b.Fatal(row, err)
				}
			}
		}
	})
}
