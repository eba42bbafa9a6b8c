package rig

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// HandOver returns once a node leads a shard.
func (c *Cluster) HandOver(ctx context.Context, shard uint64, to *Process) error {
	return c.Await(ctx, func() error {
		shards, err := c.Shards(ctx)
		if slices.ContainsFunc(shards, func(s Shard) bool { return s.ID == shard && s.Leader == to.ID() }) {
			return nil
		}
		return errors.Join(fmt.Errorf("%s does not lead shard %d", to.Name, shard), err, c.ProposeLeader(ctx, shard, to))
	})
}

// ProposeLeader names a group's successor in the catalog, as the controller does. The controller may take that back.
func (c *Cluster) ProposeLeader(ctx context.Context, group uint64, to *Process) error {
	draft, err := c.Catalog(ctx)
	if err != nil || draft.Group(group).Successor == to.ID() {
		return err
	}
	draft.Revision++
	draft.Group(group).Successor = to.ID()
	edit, err := proto.Marshal(&wire.Command{Kind: &wire.Command_Edit{Edit: draft}})
	if err != nil {
		return err
	}
	for _, node := range c.RunningNodes() {
		if node.askCatalog(ctx, &wire.Request{Commands: [][]byte{edit}}) != nil {
			return nil
		}
	}
	return errors.New("the catalog took no edit")
}
