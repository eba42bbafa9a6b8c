package access

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Grant is what one token may do. It never changes: editing the token's entry revokes the grant and makes another.
type Grant struct {
	// Name stands for the token in messages.
	Name string
	// Fleets is sorted. Nil means all fleets, and the cluster as a whole.
	Fleets []string

	digest [sha256.Size]byte
	rights uint8

	life   context.Context
	revoke context.CancelFunc
}

func (g *Grant) add(right Right) {
	g.rights |= 1 << right
	switch right {
	case Admin:
		g.add(Read)
		g.add(Write)
	case Read:
		g.add(Metrics)
	}
}

// Has reports whether the grant includes a right, on its fleets.
func (g *Grant) Has(right Right) bool { return g.rights&(1<<right) != 0 }

// Allows says why a call is forbidden, or nil. An empty fleet is the cluster as a whole.
func (g *Grant) Allows(need Right, fleet string) error {
	if !g.Has(need) {
		return model.Errorf(model.Forbidden, "the token %q lacks the right %q", g.Name, need)
	}
	if _, listed := slices.BinarySearch(g.Fleets, fleet); listed || g.Fleets == nil {
		return nil
	}
	if fleet == "" {
		return model.Errorf(model.Forbidden, "the token %q is limited to some fleets, and this call concerns all", g.Name)
	}
	return model.Errorf(model.Forbidden, "the token %q is not for the fleet %.64q", g.Name, fleet)
}

// OnRevoke calls f in a goroutine of its own once the grant is revoked, unless stop is called first.
func (g *Grant) OnRevoke(f func()) (stop func() bool) { return context.AfterFunc(g.life, f) }

func (g *Grant) equal(other *Grant) bool {
	return g.digest == other.digest && g.Name == other.Name && g.rights == other.rights && slices.Equal(g.Fleets, other.Fleets)
}
