package rpc

// ClusterID is the id of the cluster that this process belongs to, or "" if it has not found one yet.
func (c *Client) ClusterID() string { return c.config.Gossip.Self().Cluster }
