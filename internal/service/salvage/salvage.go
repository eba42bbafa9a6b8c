// Package salvage makes a backup from the data folders of stopped nodes, when too few are left to run the cluster.
//
// It rebuilds one Raft group at a time, from the newest intact snapshot and the most up-to-date log among the folders,
// and keeps only the newest copy of the configuration, of each fleet's fences and of each vehicle. Log entries that
// follow a gap cannot be replayed in that way, and are searched for fixes at the end.
package salvage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// Write writes a backup of what survives in some folders, each a node's or one that holds node-N folders. It changes
// none of them. progress is told of each step as it begins.
func Write(ctx context.Context, dirs []string, to io.Writer, progress func(step string)) (*Report, error) {
	folders, err := openFolders(dirs)
	defer closeFolders(folders)
	if err != nil {
		return nil, err
	}
	found := newFindings()
	groups, err := readGroups(ctx, folders, found, progress)
	if err != nil {
		return nil, err
	}
	if found.fleetsFrom == 0 && found.shardMap == nil {
		return nil, errors.Join(errors.New("nothing can be salvaged: no copy of the cluster's configuration survives"),
			damageOf(folders))
	}
	progress("writing the backup")
	inventory, err := backup.Write(ctx, &source{found: found}, to)
	if err != nil {
		return nil, err
	}
	return newReport(inventory, folders, groups, found), nil
}

func readGroups(ctx context.Context, folders []*folder, found *findings, progress func(string)) ([]*group, error) {
	byID := map[wire.GroupID]*group{}
	for _, f := range folders {
		for _, id := range wire.GroupIDs(f.store.Groups()) {
			if byID[id] == nil {
				byID[id] = &group{id: id}
			}
			byID[id].folders = append(byID[id].folders, f)
		}
	}
	var groups []*group
	var fences raftfsm.FenceCache
	for i, id := range slices.Sorted(maps.Keys(byID)) {
		progress(fmt.Sprintf("reading %s (group %d of %d)", id.Name(), i+1, len(byID)))
		machine, err := byID[id].rebuild(ctx, &fences)
		if err == nil {
			err = found.add(byID[id], machine.Contents())
		}
		if err != nil {
			return nil, err
		}
		groups = append(groups, byID[id])
	}
	// These come last because they need the fleets' settings, and each vehicle's earlier attrs. The shards are first in
	// the list, and go after the groups that can only add to the configuration.
	for _, g := range slices.Backward(groups) {
		if len(g.afterGap) == 0 {
			continue
		}
		progress(fmt.Sprintf("searching the damaged log of %s", g.id.Name()))
		machine, err := g.searchAfterGap(ctx, found.config())
		if err == nil {
			err = found.add(g, machine.Contents())
		}
		if err != nil {
			return nil, err
		}
	}
	return groups, nil
}
