package client

import (
	"context"
	"net/http"
)

// Verification is the result of comparing the replicas of every Raft group.
type Verification struct {
	// Result is the worst of any group.
	Result string       `json:"result"`
	Groups []GroupCheck `json:"groups"`
}

// GroupCheck is the result of comparing one group's replicas.
type GroupCheck struct {
	// Group is a name such as "the catalog", "directory 2" or "shard 7".
	Group string `json:"group"`
	// Result is "agree", "differ", "incomplete" if not all replicas answered, or "single" if there is only one.
	Result string `json:"result"`
	// Index is the log entry after which the replicas hashed their state.
	Index    uint64            `json:"index"`
	Replicas []ReplicaChecksum `json:"replicas"`
	// Rebuilding is the node whose replica is being rebuilt, if any.
	Rebuilding string `json:"rebuilding"`
	// Problem says why the check could not be made, or why nothing is rebuilt.
	Problem string `json:"problem"`
}

// ReplicaChecksum is what one replica answered: a checksum, or why it gave none.
type ReplicaChecksum struct {
	Node     string `json:"node"`
	Checksum string `json:"checksum"`
	Problem  string `json:"problem"`
}

// Verify compares the replicas of every group now. A difference is in the result, and is no error. The cluster rebuilds
// a replica that differs from the majority.
func (c *Client) Verify(ctx context.Context) (result Verification, err error) {
	err = c.call(ctx, http.MethodPost, "/v1/cluster/verify", nil, &result)
	return result, err
}
