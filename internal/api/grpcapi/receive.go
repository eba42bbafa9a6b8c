package grpcapi

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/api/admission/timeout"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// transportStream is grpc-go's own stream. Requests are read from it directly, because RecvMsg buffers and inflates a whole
// message before anything can refuse it. grpc-go does not promise these methods: every test here fails if they change.
type transportStream interface {
	ReadMessageHeader(header []byte) error
	// Read returns n bytes, and opens the flow-control window for them.
	Read(n int) (mem.BufferSlice, error)
	RecvCompress() string
}

// exchange is one request and its response.
type exchange struct {
	server *server
	need   access.Right
	claim  resources.Claim
	header [5]byte
	source messageReader
	// body is nil unless a request points into it.
	body *resources.Body
}

func (s *server) newExchange(need access.Right) *exchange {
	return &exchange{server: s, need: need, claim: s.options.Resources.Claim(resources.GRPC, "", need == access.Read)}
}

// headBytes is how much of a message is read before it is charged, to learn its fleet.
const headBytes = 16 << 10

// receive reads a stream's next message into a request. It returns io.EOF after the last, and otherwise a status.
// isOnly says that the client may send no other.
func (x *exchange) receive(ctx context.Context, request any, isOnly bool) error {
	stream, ok := grpc.ServerTransportStreamFromContext(ctx).(transportStream)
	if !ok {
		return status.Error(codes.Internal, "this version of grpc-go does not let a message be read in pieces")
	}
	err := x.read(ctx, stream, isOnly)
	if errors.Is(err, io.EOF) {
		return err
	}
	if err == nil {
		err = x.unmarshal(ctx, request)
	}
	if err != nil {
		return x.server.statusOf(ctx, err)
	}
	return nil
}

func (x *exchange) read(ctx context.Context, stream transportStream, isOnly bool) error {
	client := timeout.CallOf(ctx)
	if err := stream.ReadMessageHeader(x.header[:]); errors.Is(err, io.EOF) && isOnly {
		return status.Error(codes.Internal, "cardinality violation: received no request message from non-client-streaming RPC")
	} else if err != nil {
		return streamFault(err)
	}
	if !isOnly {
		client.Restart() // A stream may be silent between messages, but not within one.
	}
	defer client.Stop()
	length, format := binary.BigEndian.Uint32(x.header[1:]), x.header[0]
	if length > model.MaxBodyBytes {
		return status.Errorf(codes.ResourceExhausted, "grpc: received message larger than max (%d vs. %d)", length, model.MaxBodyBytes)
	}
	size := int(length)
	x.body, x.source = resources.NewBody(size), messageReader{stream: stream, left: size}
	if head := min(size, headBytes); cap(x.body.Bytes) <= head {
		x.body.Bytes = make([]byte, 0, max(head+1, 4<<10))
	}
	n, err := x.source.Read(x.body.Bytes[:min(size, headBytes)])
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	x.body.Bytes = x.body.Bytes[:n]
	if n < size {
		x.claim = x.server.options.Resources.Claim(resources.GRPC, x.payer(ctx), x.need == access.Read)
		if err := x.claim.ReadBody(ctx, x.body, &x.source, size, client.CutOff); err != nil {
			return err
		}
	}
	if isOnly {
		if err := stream.ReadMessageHeader(x.header[:]); err == nil {
			return status.Error(codes.Internal, "cardinality violation: received multiple request messages for non-client-streaming RPC")
		} else if !errors.Is(err, io.EOF) {
			return streamFault(err)
		}
	}
	if format != 0 {
		return x.inflate(ctx, format, stream.RecvCompress())
	}
	return nil
}

// payer is the fleet that a message starts by naming, if the caller has a right to it. All other messages share one name.
func (x *exchange) payer(ctx context.Context) string {
	number, kind, size := protowire.ConsumeTag(x.body.Bytes)
	if number != 1 || kind != protowire.BytesType {
		return ""
	}
	fleet, _ := protowire.ConsumeBytes(x.body.Bytes[size:])
	if len(fleet) > model.MaxFleetNameBytes || x.server.options.Guard.Check(authorizationOf(ctx), x.need, string(fleet)) != nil {
		return ""
	}
	return string(fleet)
}

func (x *exchange) inflate(ctx context.Context, format byte, name string) error {
	compressor := encoding.GetCompressor(name)
	if format != 1 || compressor == nil {
		return status.Errorf(codes.Internal, "grpc: a message of payload format %d cannot have the encoding %q", format, name)
	}
	packed := x.body
	defer packed.Recycle()
	x.body = resources.NewBody(-1)
	source, err := compressor.Decompress(bytes.NewReader(packed.Bytes))
	if closer, ok := source.(io.Closer); ok {
		defer closer.Close()
	}
	if err == nil {
		err = x.claim.ReadBody(ctx, x.body, source, -1, func() {}) // It has arrived, so there is no client to wait for.
	}
	switch {
	case errors.Is(err, resources.ErrTooLarge):
		return status.Errorf(codes.ResourceExhausted, "grpc: received message after decompression larger than max %d", model.MaxBodyBytes)
	case err != nil && model.CodeOf(err) == model.Internal:
		return status.Errorf(codes.Internal, "grpc: failed to decompress the message: %v", err)
	}
	return err
}

// smallRequestBytes is a size at which no request can be large once it is unmarshalled.
const smallRequestBytes = 512

func (x *exchange) unmarshal(ctx context.Context, request any) error {
	wire := x.body.Bytes
	if write, ok := request.(*writeRequest); ok {
		return unmarshalFault(write.parse(wire))
	}
	defer x.releaseBody()
	message := request.(proto.Message)
	if len(wire) <= smallRequestBytes {
		return unmarshalFault(proto.Unmarshal(wire, message))
	}
	elements, err := countElements(wire, message.ProtoReflect().Descriptor())
	if err != nil {
		return err
	}
	x.claim.SetFleet(x.payer(ctx))
	cost := int64(2*len(wire) + elements*resources.ElementCost)
	return x.claim.Decode(ctx, cost, func(meter func(int64) error) error {
		if err := meter(cost); err != nil {
			return err
		}
		return unmarshalFault(proto.Unmarshal(wire, message))
	})
}

func unmarshalFault(err error) error {
	if err == nil {
		return nil
	}
	return status.Errorf(codes.Internal, "grpc: failed to unmarshal the received message: %v", err)
}

func (x *exchange) releaseBody() {
	if x.body != nil {
		x.body.Recycle()
		x.body = nil
	}
	x.claim.ReleaseBody()
}

// release gives back all that the exchange still holds.
func (x *exchange) release() {
	x.releaseBody()
	x.claim.Release()
}

// messageReader reads one message from a stream.
type messageReader struct {
	stream transportStream
	left   int
}

func (r *messageReader) Read(p []byte) (int, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	piece, err := r.stream.Read(min(len(p), r.left, pieceBytes))
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return 0, streamFault(err)
	}
	defer piece.Free()
	r.left -= piece.Len()
	return piece.CopyTo(p), nil
}

// streamFault gives a transport's error the status that RecvMsg would.
func streamFault(err error) error {
	if _, isStatus := status.FromError(err); isStatus || err == io.EOF { //nolint:errorlint // a broken connection may wrap io.EOF
		return err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return status.Error(codes.Internal, err.Error())
	}
	return status.Error(codes.Unavailable, err.Error())
}
