package salvage

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

// A log is spelled with a character for each index from 1: its term, "." if it is absent, or "n" for the no-op of term 1
// that stands in for a snapshot.
func TestPlan(t *testing.T) {
	for _, c := range []struct {
		name             string
		logs             []string
		snapshot         position
		replay, afterGap string // index:term
	}{
		{"a stale tail", []string{"1111", "12"}, position{}, "1:1 2:2", ""},
		{"a gap that another fills", []string{"1.11", "11"}, position{}, "1:1 2:1 3:1 4:1", ""},
		{"a gap that a stale tail would fill", []string{"1.22", "111"}, position{}, "1:1 2:1 3:1", "3:2 4:2"},
		{"stale entries behind a snapshot", []string{".2111"}, position{2, 2}, "", ""},
		{"a log that contradicts the snapshot", []string{"1111"}, position{2, 2}, "", ""},
		{"a log that starts after the snapshot", []string{"..22"}, position{1, 2}, "3:2 4:2", ""},
		{"a no-op within a log", []string{"1n1"}, position{}, "1:1 2:1 3:1", ""},
		{"a stand-in is not the entry", []string{".n1"}, position{1, 1}, "", "2:1 3:1"},
	} {
		var replicas []*replica
		for _, log := range c.logs {
			var entries []raftstore.EntryInfo
			for i, term := range log {
				if term == 'n' {
					entries = append(entries, raftstore.EntryInfo{Index: uint64(i + 1), Term: 1, Type: raft.LogNoop})
				} else if term != '.' {
					entries = append(entries, raftstore.EntryInfo{Index: uint64(i + 1), Term: uint64(term - '0')})
				}
			}
			replicas = append(replicas, newReplica(nil, nil, entries))
		}
		slices.SortFunc(replicas, func(x, y *replica) int { return y.last.compare(x.last) })
		spell := func(steps []step) string {
			var words []string
			for _, s := range steps {
				words = append(words, fmt.Sprintf("%d:%d", s.entry.Index, s.entry.Term))
			}
			return strings.Join(words, " ")
		}
		if replay, afterGap := plan(replicas, c.snapshot); spell(replay) != c.replay || spell(afterGap) != c.afterGap {
			t.Errorf("%s: replays %q and then %q, want %q and %q", c.name, spell(replay), spell(afterGap), c.replay, c.afterGap)
		}
	}
}
