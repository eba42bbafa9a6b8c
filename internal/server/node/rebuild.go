package node

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// This file has the first and the last step of rebuilding a replica that differs. Package shard plans those between.

// markTimeout bounds the marking of a replica in the catalog. If that fails, the next check tries again.
const markTimeout = 10 * time.Second

// handleDifference logs a check that found one, and has the odd replica rebuilt if there is one. It notes the outcome in
// the check.
func (r *replica) handleDifference(ctx context.Context, check *reckonv1.GroupCheck, odd string) {
	var sums []string
	for _, replica := range check.Replicas {
		sums = append(sums, replica.Node+"="+cmp.Or(replica.Checksum, "none"))
	}
	log := r.node.log.With("group", check.Group, "index", check.Index, "checksums", strings.Join(sums, " "))
	if odd == "" {
		check.Problem = "no majority of the replicas agrees, so none is rebuilt"
		log.Error("the replicas differ, and no majority agrees; none is rebuilt")
		return
	}
	log.Error("a replica differs from the majority, and is to be rebuilt", "odd_node", odd)
	// The term ends here if this is the odd replica.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), markTimeout)
	defer cancel()
	defer context.AfterFunc(r.node.life, cancel)()
	var err error
	if check.Rebuilding, err = r.markDiverged(ctx, odd); err != nil {
		check.Problem = "the rebuild could not be started: " + err.Error()
		log.Warn("cannot start the rebuild; the next check tries again", "error", err)
	}
}

// markDiverged names a node in the catalog for a rebuild, unless another is being rebuilt. It returns the one named.
func (r *replica) markDiverged(ctx context.Context, odd string) (string, error) {
	if odd == r.node.ID() {
		// An edit is made from the catalog's leader's copy, so a wrong one must not lead. Nor should it answer queries.
		if err := r.raft.TransferLeadership(ctx, ""); err != nil && r.id.Kind() == wire.KindCatalog {
			return "", err
		}
	}
	// Processes may have cached the catalog of the odd replica, and replace it only by a higher revision. So the cache is
	// passed over here, and the edit is repeated until it has overtaken it.
	cached := r.node.peers.View().Revision
	read := &wire.Read{Consistency: uint32(model.Strong), Kind: &wire.Read_CatalogFrom{}}
	for {
		replies, err := cluster.Do(ctx, r.node.peers, cluster.Call{Group: wire.CatalogGroup, Read: read})
		if err != nil {
			return "", err
		}
		draft := proto.CloneOf(replies[0].Catalog)
		draft.Revision++
		group := draft.Group(uint64(r.id))
		if !slices.Contains(group.Hosts(), odd) {
			return "", errors.New("the node has left the group")
		}
		group.Diverged = cmp.Or(group.Diverged, odd)
		done, err := cluster.Commit(ctx, r.node.peers, draft)
		if err != nil {
			return "", err
		}
		if done && draft.Revision > cached {
			return group.Diverged, nil
		}
	}
}

// droppedDiverged lists the groups that wait to hear that this node has deleted its diverged replica, which it has.
func (n *Node) droppedDiverged(catalog *wire.Catalog) (groups []*wire.Group) {
	for _, group := range catalog.Groups {
		if group.Diverged == n.ID() && !slices.Contains(group.Hosts(), n.ID()) && n.replica(wire.GroupID(group.Id)) == nil {
			groups = append(groups, group)
		}
	}
	return groups
}

// confirmDropped tells the catalog of those deletions, so that the node may have new replicas of the groups. It reports
// whether nothing is left to tell.
func (n *Node) confirmDropped(ctx context.Context, view *cluster.View) bool {
	draft := view.Draft()
	groups := n.droppedDiverged(draft)
	if len(groups) == 0 {
		return true
	}
	for _, group := range groups {
		group.Diverged = ""
	}
	done, _ := cluster.Commit(ctx, n.peers, draft) // the caller tries again
	if done {
		for _, group := range groups {
			n.log.Info("deleted a replica that differed", "group", wire.GroupName(group.Id))
		}
	}
	return done
}
