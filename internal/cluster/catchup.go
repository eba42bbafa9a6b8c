package cluster

import (
	"cmp"
	"context"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// CatchUp installs a configuration in groups, with all the fences that it calls for, and returns once they have
// committed both. If one group fails, it still finishes the others. A group or a fleet that has been removed meanwhile
// is no failure.
func CatchUp(ctx context.Context, c Cluster, config *wire.Config, groups ...wire.GroupID) (err error) {
	type cursor struct {
		fleet    wire.FleetID
		revision uint32
	}
	calls := make([]Call, len(groups))
	for i, group := range groups {
		calls[i] = Install(group, config)
	}
	for len(calls) > 0 {
		var next []Call
		pages := map[cursor]*wire.Reply{} // shards mostly lack the same page, so each is read once
		for i, reply := range c.Ask(ctx, calls...) {
			err = cmp.Or(err, failureUnlessGone(calls[i].Group, reply))
			// Send each shard one page. Its reply lists what it lacks after that.
			for _, lacks := range reply.Status.GetLacksFences() {
				key := cursor{wire.FleetID(lacks.Fleet), lacks.Revision}
				if pages[key] == nil {
					read := &wire.Read{Kind: &wire.Read_FenceChanges{FenceChanges: lacks}}
					pages[key] = c.Ask(ctx, Call{Group: wire.CatalogGroup, Read: read})[0]
					err = cmp.Or(err, failureUnlessGone(wire.CatalogGroup, pages[key]))
				}
				if page := pages[key].Fences; page != nil {
					install := &wire.Command_InstallFences{InstallFences: page}
					next = append(next, Call{Group: calls[i].Group, Command: &wire.Command{Kind: install}})
					break
				}
			}
		}
		calls = next
	}
	return err
}

func failureUnlessGone(group wire.GroupID, reply *wire.Reply) error {
	if reply.Refused(wire.Refusal_STALE) {
		return nil
	}
	return Failure(group, reply)
}
