package main

import (
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
)

// codec sends prepared bytes and reads answers without generated types, as for Redis, since the client shares the
// machine with the server.
var byHand = grpc.ForceCodecV2(codec{encoding.GetCodecV2(proto.Name)})

type codec struct{ encoding.CodecV2 }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	r, prepared := message.(*request)
	if !prepared {
		return c.CodecV2.Marshal(message)
	}
	const fleet, batch = 1, 2 // the fields of WriteRequest
	head := protowire.AppendString(protowire.AppendTag(nil, fleet, protowire.BytesType), fleetName)
	head = protowire.AppendVarint(protowire.AppendTag(head, batch, protowire.BytesType), uint64(len(r.body)))
	return mem.BufferSlice{mem.SliceBuffer(head), mem.SliceBuffer(r.body)}, nil
}

var answerBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (c codec) Unmarshal(data mem.BufferSlice, into any) error {
	a, isAnswer := into.(*answer)
	if !isAnswer {
		return c.CodecV2.Unmarshal(data, into)
	}
	whole := answerBuffers.Get().(*[]byte)
	defer answerBuffers.Put(whole)
	*whole = slices.Grow((*whole)[:0], data.Len())[:data.Len()]
	data.CopyTo(*whole)
	a.read(*whole)
	return nil
}

func (a *answer) read(rest []byte) {
	// The fields that VehiclePage and NearestResponse share. A Vehicle begins with its id.
	const vehicles, shardsAsked, fromMs = 2, 4, 6
	for len(rest) > 0 {
		field, kind, n := protowire.ConsumeTag(rest)
		value := rest[n:]
		rest = value[protowire.ConsumeFieldValue(field, kind, value):]
		switch number, _ := protowire.ConsumeVarint(value); field {
		case vehicles:
			vehicle, _ := protowire.ConsumeBytes(value)
			id, _ := protowire.ConsumeBytes(vehicle[1:])
			a.vehicles = append(a.vehicles, numberOf(id))
		case shardsAsked:
			a.shards = int(number)
		case fromMs:
			a.at = int64(number)
		}
	}
}
