package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/platform/frames"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A node of level 2 takes calls on a link: a connection that opens with portmux.CallByte and linkVersion, and then
// carries messages of package frames. Each begins with the id of a bundle, in 8 bytes. Other numbers are uvarints.
//
//	bundle  id, and repeatedly: a count, that many groups, and the wire.Request for each of them, after its length
//	cancel  id
//	answer  id, a count, and that many times: a call's index in the bundle and its wire.Response, after its length
//
// A bundle gets answers until each call has had its response. An answer with a count of 0 says that the node had no
// memory for the bundle, and did nothing.
const (
	linkVersion = 1
	idSize      = frames.HeadSize
	// MaxRequest is the size of the largest bundle or gRPC request. It is that of the largest log entry.
	MaxRequest = 16 << 20
)

var errMalformed = errors.New("malformed message")

// Handler is a node, as its links and the callers in its process see it.
type Handler interface {
	// Start begins a call to a group, and has done called once with the response. It answers a read before it returns if
	// the state is there, but waits for no commit or other node. The request may be shared, and its Group does not count.
	Start(ctx context.Context, group wire.GroupID, request *wire.Request, done func(*wire.Response))
}

// A groupCall is a request and the group that it is for.
type groupCall struct {
	group   wire.GroupID
	request *wire.Request
}

func appendID(dst []byte, id uint64) []byte { return binary.BigEndian.AppendUint64(dst, id) }

// appendMessage appends a message after its length.
func appendMessage(dst []byte, message proto.Message) ([]byte, error) {
	dst = protowire.AppendVarint(dst, uint64(proto.Size(message)))
	return proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(dst, message)
}

// appendCalls encodes a request once for all the neighbouring calls that share it.
func appendCalls(dst []byte, calls []groupCall) (_ []byte, err error) {
	for len(calls) > 0 {
		n := 1
		for n < len(calls) && calls[n].request == calls[0].request {
			n++
		}
		dst = binary.AppendUvarint(dst, uint64(n))
		for _, call := range calls[:n] {
			dst = binary.AppendUvarint(dst, uint64(call.group))
		}
		if dst, err = appendMessage(dst, calls[0].request); err != nil {
			return nil, err
		}
		calls = calls[n:]
	}
	if len(dst) > MaxRequest-idSize {
		return nil, fmt.Errorf("the request has %d bytes, and the limit is %d", len(dst), MaxRequest-idSize)
	}
	return dst, nil
}

func parseCalls(data []byte) (calls []groupCall, err error) {
	for s := wire.Scan(data); s.More(); {
		n, request := s.Uvarint(), &wire.Request{}
		if n == 0 || n > uint64(bundleCalls-len(calls)) {
			return nil, errMalformed
		}
		for range n {
			calls = append(calls, groupCall{wire.GroupID(s.Uvarint()), request})
		}
		if proto.Unmarshal(s.Bytes(), request) != nil || s.Err() != nil {
			return nil, errMalformed
		}
	}
	return calls, nil
}

// appendResponse appends one call's part of an answer. A response that cannot be sent becomes a refusal.
func appendResponse(dst []byte, index int, response *wire.Response) []byte {
	dst = binary.AppendUvarint(dst, uint64(index))
	with, err := appendMessage(dst, response)
	if err == nil && len(with) > MaxMessage {
		err = fmt.Errorf("the answer is larger than the limit of %d bytes", MaxMessage)
	}
	if err != nil {
		with, _ = appendMessage(dst, refusal(wire.Refusal_UNAVAILABLE, err.Error())) // the text is valid UTF-8
	}
	return with
}
