package salvage

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/raft/raftstore"
)

// folder is one node's data folder.
type folder struct {
	path  string
	store *raftstore.ReadOnly
}

// openFolders returns those that it has opened even if it fails.
func openFolders(dirs []string) (folders []*folder, err error) {
	var opened []os.FileInfo
	for _, dir := range dirs {
		paths, err := nodeFolders(dir)
		if err != nil {
			return folders, err
		}
		for _, path := range paths {
			info, err := os.Stat(path)
			if err != nil {
				return folders, err
			}
			if slices.ContainsFunc(opened, func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
				continue
			}
			store, err := raftstore.OpenReadOnly(path)
			if err != nil {
				return folders, err
			}
			folders, opened = append(folders, &folder{path, store}), append(opened, info)
		}
	}
	return folders, checkOneCluster(folders)
}

func closeFolders(folders []*folder) {
	for _, f := range folders {
		f.store.Close()
	}
}

// nodeFolders returns dir if it is a node's folder, or else the nodes' folders that `reckon serve` keeps in it.
func nodeFolders(dir string) (paths []string, err error) {
	children, err := os.ReadDir(dir)
	if err != nil {
		return nil, model.Errorf(model.Invalid, "cannot read the folder %s: %v", dir, errors.Unwrap(err))
	}
	if raftstore.IsFolder(dir) {
		return []string{dir}, nil
	}
	for _, child := range children {
		if path := filepath.Join(dir, child.Name()); strings.HasPrefix(child.Name(), "node-") && raftstore.IsFolder(path) {
			paths = append(paths, path)
		}
	}
	if len(paths) == 0 {
		return nil, model.Errorf(model.Invalid, "%s is not a data folder: it has neither a node's files nor node-N folders", dir)
	}
	return paths, nil
}

// checkOneCluster refuses a mix of clusters, whose ids of fleets and shards would be taken for the same. A folder that
// has lost its cluster's id must know a node that another folder knows.
func checkOneCluster(folders []*folder) error {
	var known, unknown []*folder
	for _, f := range folders {
		switch {
		case f.store.Cluster == "":
			unknown = append(unknown, f)
		case len(known) > 0 && f.store.Cluster != known[0].store.Cluster:
			return model.Errorf(model.Invalid, "%s and %s belong to different clusters, %q and %q",
				known[0].path, f.path, known[0].store.Cluster, f.store.Cluster)
		default:
			known = append(known, f)
		}
	}
	if len(unknown) == 0 {
		return nil
	}
	var nodes []string
	for _, f := range known {
		nodes = append(nodes, f.nodesKnown()...)
	}
	for _, f := range unknown {
		own := f.nodesKnown()
		shared := slices.ContainsFunc(own, func(node string) bool { return slices.Contains(nodes, node) })
		if len(nodes) > 0 && len(f.store.Groups()) > 0 && !shared {
			return model.Errorf(model.Invalid, "%s has lost its cluster's id, and names no node that the other folders name; "+
				"salvage it on its own", f.path)
		}
		nodes = append(nodes, own...)
	}
	return nil
}

// nodesKnown lists the nodes that have been voters of any group in the folder.
func (f *folder) nodesKnown() (nodes []string) {
	for _, id := range f.store.Groups() {
		if snapshot := f.store.Snapshot(id); snapshot != nil {
			nodes = append(nodes, votersOf(snapshot.Configuration)...)
		}
		for _, entry := range f.store.Entries(id) {
			if entry.Type != raft.LogConfiguration {
				continue
			}
			if data, err := f.store.Data(id, entry); err == nil {
				nodes = append(nodes, votersOf(raft.DecodeConfiguration(data))...)
			}
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

func votersOf(members raft.Configuration) (voters []string) {
	for _, member := range members.Servers {
		if member.Suffrage == raft.Voter {
			voters = append(voters, string(member.ID))
		}
	}
	return voters
}

func damageOf(folders []*folder) (err error) {
	for _, f := range folders {
		for _, damage := range f.store.Damage {
			err = errors.Join(err, fmt.Errorf("%s: %s", f.path, damage))
		}
	}
	return err
}
