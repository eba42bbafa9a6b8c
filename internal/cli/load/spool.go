package load

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

const (
	// untimed stands for the time of a report that has none.
	untimed = math.MinInt64
	// runBytes is how much is sorted in memory at once.
	runBytes = 16 << 20
)

// spool keeps a recording in a temporary file, as sorted runs that it merges on the way out.
type spool struct {
	file     *os.File
	sorted   bool
	runBytes int

	// The run that is being gathered is a list of entries, whose lines are in text.
	gathered []entry
	text     []byte
	// ends holds the offset in the file at which each run ends.
	ends []int64

	count int
	// first and last are the earliest and the latest time. lastPlausible leaves out those after horizon.
	first, last, lastPlausible, horizon int64
}

// entry is a report, as a line of JSON without its time.
type entry struct {
	millis int64
	place  place
	line   []byte
}

func newSpool(sorted bool, runBytes int) (*spool, error) {
	file, err := os.CreateTemp("", "reckon-load-")
	if err != nil {
		return nil, fmt.Errorf("making a temporary file: %w", err)
	}
	_ = os.Remove(file.Name()) // Where the system allows this, even a killed process leaves nothing behind.
	return &spool{
		file: file, sorted: sorted, runBytes: runBytes,
		first: math.MaxInt64, last: untimed, lastPlausible: untimed, horizon: time.Now().Add(24 * time.Hour).UnixMilli(),
	}, nil
}

func (s *spool) close() {
	s.file.Close()
	os.Remove(s.file.Name())
}

// end is when the recording ends. A few times in the future are a device's mistake, and do not count.
func (s *spool) end() int64 {
	if s.lastPlausible != untimed {
		return s.lastPlausible
	}
	return s.last
}

func (s *spool) add(r *model.Report, at place) error {
	millis, bare := millisOf(r), *r
	if r.HasTime {
		s.first, s.last = min(s.first, millis), max(s.last, millis)
	}
	if millis <= s.horizon {
		s.lastPlausible = max(s.lastPlausible, millis)
	}
	start := len(s.text)
	bare.HasTime = false
	s.text = formats.AppendReport(s.text, &bare)
	s.gathered = append(s.gathered, entry{millis, at, s.text[start:]})
	s.count++
	if len(s.text) < s.runBytes {
		return nil
	}
	return s.writeRun()
}

// compare orders entries by time, and those with one time as they were in the inputs.
func (s *spool) compare(a, b entry) int {
	if s.sorted && a.millis != b.millis {
		return cmp.Compare(a.millis, b.millis)
	}
	return cmp.Or(cmp.Compare(a.place.input, b.place.input), cmp.Compare(a.place.record, b.place.record))
}

// An entry is stored as its time (8 bytes), input (4), record (4) and line, which ends at its line feed.
const entryHeaderBytes = 16

func (s *spool) writeRun() error {
	slices.SortFunc(s.gathered, s.compare)
	out := bufio.NewWriterSize(s.file, 1<<16)
	for _, e := range s.gathered {
		stored := binary.LittleEndian.AppendUint64(out.AvailableBuffer(), uint64(e.millis))
		stored = binary.LittleEndian.AppendUint32(stored, uint32(e.place.input))
		stored = binary.LittleEndian.AppendUint32(stored, uint32(e.place.record))
		_, _ = out.Write(append(stored, e.line...)) // Flush returns the first error.
	}
	if err := out.Flush(); err != nil {
		return fmt.Errorf("writing a temporary file, whose place TMPDIR sets: %w", err)
	}
	end, err := s.file.Seek(0, io.SeekCurrent)
	s.ends, s.gathered, s.text = append(s.ends, end), s.gathered[:0], s.text[:0]
	return err
}

// entries yields all that was added. Each is valid until the next.
func (s *spool) entries() iter.Seq2[entry, error] {
	return func(yield func(entry, error) bool) {
		runs, err := s.openRuns()
		for err == nil && runs.Len() > 0 {
			if !yield(runs.all[0].head, nil) {
				return
			}
			err = runs.all[0].advance()
			if errors.Is(err, io.EOF) {
				heap.Pop(runs)
				err = nil
			} else {
				heap.Fix(runs, 0)
			}
		}
		if err != nil {
			yield(entry{}, err)
		}
	}
}

func (s *spool) openRuns() (*runHeap, error) {
	if len(s.gathered) > 0 {
		if err := s.writeRun(); err != nil {
			return nil, err
		}
	}
	runs, start := &runHeap{compare: s.compare}, int64(0)
	for _, end := range s.ends {
		r := &run{rest: bufio.NewReaderSize(io.NewSectionReader(s.file, start, end-start), 1<<14)}
		if err := r.advance(); err != nil {
			return nil, err
		}
		heap.Push(runs, r)
		start = end
	}
	return runs, nil
}

// run is a sorted stretch of the file.
type run struct {
	head entry
	rest *bufio.Reader
}

func (r *run) advance() error {
	var header [entryHeaderBytes]byte
	if _, err := io.ReadFull(r.rest, header[:]); err != nil {
		return err
	}
	line, err := r.rest.ReadBytes('\n')
	r.head = entry{
		millis: int64(binary.LittleEndian.Uint64(header[:])),
		place:  place{int32(binary.LittleEndian.Uint32(header[8:])), int32(binary.LittleEndian.Uint32(header[12:]))},
		line:   line,
	}
	return err
}

type runHeap struct {
	all     []*run
	compare func(a, b entry) int
}

func (h *runHeap) Len() int           { return len(h.all) }
func (h *runHeap) Less(i, j int) bool { return h.compare(h.all[i].head, h.all[j].head) < 0 }
func (h *runHeap) Swap(i, j int)      { h.all[i], h.all[j] = h.all[j], h.all[i] }
func (h *runHeap) Push(r any)         { h.all = append(h.all, r.(*run)) }

func (h *runHeap) Pop() any {
	last := h.all[len(h.all)-1]
	h.all = h.all[:len(h.all)-1]
	return last
}
