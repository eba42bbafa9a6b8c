package client

import (
	"context"
	"io"
	"net/http"
)

// Drain starts to move all replicas off a node. [Client.Cluster] shows how many it still has.
func (c *Client) Drain(ctx context.Context, node string) error {
	return c.call(ctx, http.MethodPut, drainPath(node), nil, nil)
}

// CancelDrain lets a node take replicas again.
func (c *Client) CancelDrain(ctx context.Context, node string) error {
	return c.call(ctx, http.MethodDelete, drainPath(node), nil, nil)
}

func drainPath(node string) string { return "/v1/nodes/" + escapeSegment(node) + "/drain" }

// Backup writes a backup of all fleets, fences and vehicles. After an error, what it wrote is of no use.
func (c *Client) Backup(ctx context.Context, to io.Writer) error {
	request, err := c.newRequest(ctx, http.MethodGet, "/v1/backup", "", nil)
	if err != nil {
		return err
	}
	body, err := c.download(request)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(to, body)
	return err
}

// Restore loads a backup. The server checks all of it before it changes anything.
func (c *Client) Restore(ctx context.Context, from io.Reader) error {
	request, err := c.newRequest(ctx, http.MethodPost, "/v1/restore", "application/octet-stream", io.NopCloser(from))
	if err != nil {
		return err
	}
	body, err := c.download(request)
	if err != nil {
		return err
	}
	return body.Close()
}
