package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/wire"
)

const (
	heldStream = "RECKON_HELD"
	// A chunk's subject is reckon.held.{partition}.{fleet}.
	heldPrefix = "reckon.held."
	// heldLevel is the cluster's level from which reports may be held.
	heldLevel wire.Level = 2

	maxChunkBytes = 256 << 10
	heldTimeout   = 10 * time.Second
)

// heldLog is one partition's part of the stream of held reports, as one claim sees it.
//
// It makes its own requests, because the client library reads from any replica if the stream allows that, and a replica
// that lags would hide a chunk.
type heldLog struct {
	conn        *nats.Conn
	api, prefix string
	claim       string
	// inherited is the stream's last sequence when the claim began.
	inherited uint64
}

// heldReply has the parts of JetStream's replies that are used.
type heldReply struct {
	Error *jetstream.APIError `json:"error"`
	// Sequence answers a publish.
	Sequence uint64 `json:"seq"`
	Message  struct {
		Sequence uint64 `json:"seq"`
		Data     []byte `json:"data"`
	} `json:"message"`
	State jetstream.StreamState `json:"state"`
}

func (h *heldLog) request(ctx context.Context, subject string, body []byte) (reply heldReply, err error) {
	ctx, cancel := context.WithTimeout(ctx, heldTimeout)
	defer cancel()
	msg, err := h.conn.RequestWithContext(ctx, subject, body)
	if err == nil {
		err = json.Unmarshal(msg.Data, &reply)
	}
	if err == nil && reply.Error != nil {
		err = reply.Error
	}
	if err != nil {
		return reply, fmt.Errorf("the stream %s: %w", heldStream, err)
	}
	return reply, nil
}

func (h *heldLog) call(ctx context.Context, operation string, arguments map[string]any) (heldReply, error) {
	body, err := json.Marshal(arguments)
	if err != nil {
		return heldReply{}, err
	}
	return h.request(ctx, h.api+operation+"."+heldStream, body)
}

// open returns the fleets that have chunks.
func (h *heldLog) open(ctx context.Context) (fleets []string, err error) {
	reply, err := h.call(ctx, "STREAM.INFO", map[string]any{"subjects_filter": h.prefix + "*"})
	if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, err
	}
	h.inherited = reply.State.LastSeq
	for subject := range reply.State.Subjects {
		fleets = append(fleets, strings.TrimPrefix(subject, h.prefix))
	}
	// While the stream has no leader, a replica that lags may have answered. Only a leader gives out messages, so it is asked
	// for any that the answer left out.
	if _, err := h.next(ctx, ">", h.inherited+1); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, err
	}
	return fleets, nil
}

// chunkBytes leaves room for the report that goes over it.
func (h *heldLog) chunkBytes() int { return min(maxChunkBytes, int(h.conn.MaxPayload()/2)) }

// append stores a chunk. After any error but errCannotHold, it may or may not be there.
func (h *heldLog) append(ctx context.Context, fleet string, chunk []byte) (sequence uint64, err error) {
	reply, err := h.request(ctx, h.prefix+fleet, chunk)
	if reply.Error != nil || errors.Is(err, nats.ErrNoResponders) || errors.Is(err, nats.ErrMaxPayload) {
		return 0, errCannotHold
	}
	return reply.Sequence, err
}

var errStray = errors.New("another router has held reports of this partition")

// unreadableChunk is the error for a message of the stream that this program did not write.
type unreadableChunk struct {
	sequence uint64
	cause    error
}

func (u *unreadableChunk) Error() string {
	return fmt.Sprintf("message %d of the stream %s cannot be read: %v", u.sequence, heldStream, u.cause)
}

// next returns a fleet's first chunk at or after a sequence, or nil.
func (h *heldLog) next(ctx context.Context, fleet string, from uint64) (*chunk, error) {
	reply, err := h.call(ctx, "STREAM.MSG.GET", map[string]any{"seq": from, "next_by_subj": h.prefix + fleet})
	if reply.Error != nil && reply.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	c, err := decodeChunk(reply.Message.Data)
	c.sequence = reply.Message.Sequence
	switch {
	case err != nil:
		return nil, &unreadableChunk{c.sequence, err}
	case c.sequence > h.inherited && c.claim != h.claim:
		return nil, errStray
	}
	return &c, nil
}

func (h *heldLog) remove(ctx context.Context, sequence uint64) error {
	_, err := h.call(ctx, "STREAM.MSG.DELETE", map[string]any{"seq": sequence, "no_erase": true})
	return err
}
