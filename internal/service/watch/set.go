package watch

import (
	"slices"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// set is what a reader knows.
type set struct {
	vehicles map[string]report
	missing  []geo.Box
}

// report is the part of a vehicle that time alone does not change.
type report struct {
	fix       geo.Fix
	expiresAt int64
	attrs     model.Attrs
}

func newSet(snapshot model.Change) *set {
	s := &set{make(map[string]report, len(snapshot.Added)), snapshot.Missing}
	for i := range snapshot.Added {
		v := &snapshot.Added[i]
		s.vehicles[v.ID] = report{v.Fix, v.ExpiresAt, v.Attrs}
	}
	return s
}

// until returns the change from the set to a later snapshot, whose own set is next.
func (s *set) until(snapshot model.Change, next *set) model.Change {
	change := model.Change{Coverage: snapshot.Coverage, At: snapshot.At}
	for _, v := range snapshot.Added {
		if old, known := s.vehicles[v.ID]; !known {
			change.Added = append(change.Added, v)
		} else if old != next.vehicles[v.ID] {
			change.Updated = append(change.Updated, v)
		}
	}
	for id := range s.vehicles {
		if _, remains := next.vehicles[id]; !remains {
			change.Removed = append(change.Removed, id)
		}
	}
	slices.Sort(change.Removed)
	return change
}
