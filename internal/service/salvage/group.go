package salvage

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// group is one Raft group of which something survives.
type group struct {
	id      wire.GroupID
	folders []*folder

	// The rest is learned by reading it.
	voters   []string
	used     []string // the paths of the folders that its state came from
	reached  position // the last entry that was replayed
	stopped  bool     // the entry after that could not be applied
	afterGap []step
	hasState bool // it has had a configuration
	clock    wire.Millis
	problems []string
}

// rebuild returns the latest state that the group's replicas can be shown to have had. Nothing on disk says how much of
// a log was committed, so it takes all of it, as a replica would on being elected.
func (g *group) rebuild(ctx context.Context, fences *raftfsm.FenceCache) (*raftfsm.Machine, error) {
	var replicas []*replica
	for _, f := range g.folders {
		replicas = append(replicas, newReplica(f, f.store.Snapshot(uint64(g.id)), f.store.Entries(uint64(g.id))))
	}
	machine := raftfsm.NewWithCache(uint64(g.id), fences)
	if err := g.restore(machine, replicas); err != nil {
		return nil, err
	}
	slices.SortStableFunc(replicas, func(x, y *replica) int { return y.last.compare(x.last) })
	var replay []step
	replay, g.afterGap = plan(replicas, g.reached)
	for i, s := range replay {
		err := g.apply(machine, s)
		if fatal := g.fatal(ctx, err); fatal != nil {
			return nil, fatal
		}
		if err != nil {
			g.problems = append(g.problems, fmt.Sprintf("log entry %d cannot be applied: %v", s.entry.Index, err))
			g.stopped, g.afterGap = true, slices.Concat(replay[i+1:], g.afterGap)
			break
		}
		g.reached = positionOf(s.entry)
	}
	return machine, ctx.Err()
}

// restore loads the newest snapshot that can be loaded. Any will do, since a snapshot holds only what was committed.
func (g *group) restore(machine *raftfsm.Machine, replicas []*replica) error {
	slices.SortStableFunc(replicas, func(x, y *replica) int {
		return cmp.Compare(y.snapshotEnd().index, x.snapshotEnd().index)
	})
	for _, r := range replicas {
		if r.snapshot == nil {
			break
		}
		err := withoutPanic(func() error { return r.folder.store.Restore(uint64(g.id), machine.Restore) })
		if err == nil {
			g.reached, g.voters = r.snapshotEnd(), votersOf(r.snapshot.Configuration)
			g.noteUse(r.folder)
			break
		}
		if raftfsm.IsNewerRelease(err) {
			return fmt.Errorf("%s: %w", r.folder.path, err)
		}
		g.problems = append(g.problems, fmt.Sprintf("the snapshot in %s cannot be loaded: %v", r.folder.path, err))
	}
	return nil
}

// searchAfterGap returns a machine with what the entries after a gap say by themselves.
func (g *group) searchAfterGap(ctx context.Context, config *wire.Config) (*raftfsm.Machine, error) {
	machine := raftfsm.NewAfterGap(uint64(g.id), config)
	for _, s := range g.afterGap {
		err := g.apply(machine, s)
		if fatal := g.fatal(ctx, err); fatal != nil {
			return nil, fatal
		}
		if err != nil {
			g.problems = append(g.problems, fmt.Sprintf("log entry %d cannot be applied: %v", s.entry.Index, err))
		}
	}
	return machine, nil
}

// fatal returns the error that ends the whole run, if there is one. Going on past data of a newer release would write a
// backup that lacks what the right program can read.
func (g *group) fatal(ctx context.Context, err error) error {
	if raftfsm.IsNewerRelease(err) {
		return fmt.Errorf("%s: %w", g.id.Name(), err)
	}
	return ctx.Err()
}

func (g *group) apply(machine *raftfsm.Machine, s step) error {
	if s.entry.Type != raft.LogCommand && s.entry.Type != raft.LogConfiguration {
		return nil
	}
	data, err := s.from.folder.store.Data(uint64(g.id), s.entry)
	if err != nil {
		return err
	}
	g.noteUse(s.from.folder)
	return withoutPanic(func() error {
		if s.entry.Type == raft.LogConfiguration {
			g.voters = votersOf(raft.DecodeConfiguration(data))
			return nil
		}
		_, err := machine.Apply(data)
		return err
	})
}

func (g *group) noteUse(f *folder) {
	if !slices.Contains(g.used, f.path) {
		g.used = append(g.used, f.path)
	}
}

// votersFound counts the group's voters whose folders are here and undamaged.
func (g *group) votersFound() (count int) {
	for _, voter := range g.voters {
		isVoter := func(f *folder) bool { return f.store.Node == voter && len(f.store.Damage) == 0 }
		if slices.ContainsFunc(g.folders, isVoter) {
			count++
		}
	}
	return count
}

// withoutPanic contains a panic, since an entry that crashes every replica is one reason to salvage a cluster.
func withoutPanic(call func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	return call()
}
