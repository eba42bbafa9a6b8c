package grpcapi

import (
	"context"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// The field numbers of reckon.v1.WriteRequest.
const (
	writeFleet = 1
	writeBatch = 2
)

// writeRequest is a WriteRequest whose batch is still encoded.
type writeRequest struct {
	fleet string
	batch []byte // in the exchange's body
}

func (w *writeRequest) GetFleet() string { return w.fleet }

// parse keeps the wire form, and may change it.
func (w *writeRequest) parse(wire []byte) error {
	for rest := wire; len(rest) > 0; {
		number, kind, size := protowire.ConsumeField(rest)
		if size < 0 {
			return protowire.ParseError(size)
		}
		if kind == protowire.BytesType {
			_, _, tagSize := protowire.ConsumeTag(rest)
			value, _ := protowire.ConsumeBytes(rest[tagSize:])
			w.set(number, value)
		}
		rest = rest[size:]
	}
	return nil
}

func (w *writeRequest) set(field protowire.Number, value []byte) {
	switch {
	case field == writeFleet:
		w.fleet = string(value)
	case field == writeBatch && w.batch == nil:
		w.batch = value
	case field == writeBatch:
		// Protobuf joins the parts of a message that is sent in several. This overwrites only what has been read.
		w.batch = append(w.batch, value...)
	}
}

func (x *exchange) write(ctx context.Context, request *writeRequest) (*reckonv1.WriteResponse, error) {
	batch, err := x.claim.DecodeReports(ctx, len(request.batch), func(into *model.Batch, meter func(int64) error) error {
		return formats.DecodeProtoMetered(request.batch, into, meter)
	})
	if code := model.CodeOf(err); code == model.Invalid || code == model.TooLarge {
		return nil, model.Errorf(model.Invalid, "batch: %v", err)
	} else if err != nil {
		return nil, err
	}
	defer batch.Recycle()
	outcome, err := x.server.service.Write(ctx, request.fleet, batch)
	if err != nil {
		return nil, err
	}
	response := &reckonv1.WriteResponse{
		Accepted: int32(outcome.Accepted), Stale: int32(outcome.Stale),
		Rejected: int32(len(outcome.Rejected) + outcome.Unlisted.Total()), Causes: apijson.Causes(&outcome),
	}
	for _, r := range outcome.Rejected[:min(len(outcome.Rejected), apijson.MaxErrors)] {
		response.Errors = append(response.Errors, &reckonv1.Rejection{
			Record: r.Record, Id: validText(r.ID), Cause: string(r.Cause), Reason: validText(r.Reason),
		})
	}
	return response, nil
}

// validText repairs the id of a report that was rejected for it, which protobuf would refuse to send.
func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }
