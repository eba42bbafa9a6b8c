package main

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// A large write goes round the same vehicles many times, so that it does not fill the nodes with data that they must keep.
const (
	largeBytes    = 31 << 20
	largeVehicles = 10_000
	largeLat      = 55
)

func (n *noisyFleet) csvWrites(context.Context) error {
	body := []byte("id,lat,lon\n")
	for i := 0; len(body) < n.plan.scaled(largeBytes); i++ {
		body = fmt.Appendf(body, "bulk-%d,%v,%v\n", i%n.plan.scaled(largeVehicles), largeLat, crowdLon)
	}
	n.add("csv", 4, n.sending(post("noisy/reports", body)))
	return nil
}

func (n *noisyFleet) grpcWrites(context.Context) error {
	batch := &reckonv1.ReportBatch{}
	for size := 0; size < n.plan.scaled(largeBytes); {
		r := &reckonv1.Report{Id: fmt.Sprint("bulk-", len(batch.Reports)%n.plan.scaled(largeVehicles)), Lat: largeLat, Lon: crowdLon}
		batch.Reports, size = append(batch.Reports, r), size+proto.Size(r)+2
	}
	body, err := proto.Marshal(&reckonv1.WriteRequest{Fleet: "noisy", Batch: batch})
	if err != nil {
		return err
	}
	for range n.plan.scaled(24) {
		conn, err := grpc.NewClient(n.plan.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			return err
		}
		n.add("grpc", 1, func(ctx context.Context) (string, string, time.Duration) {
			err := conn.Invoke(ctx, reckonv1.Reckon_Write_FullMethodName, body, nil, grpc.ForceCodecV2(encodedCodec{}))
			if err != nil && isOver(ctx) {
				return unanswered, "", 0
			}
			return "gRPC " + status.Code(err).String(), status.Convert(err).Message(), 0
		})
	}
	return nil
}

// encodedCodec sends bytes as they are, and discards the answer.
type encodedCodec struct{}

func (encodedCodec) Name() string                         { return "proto" }
func (encodedCodec) Unmarshal(mem.BufferSlice, any) error { return nil }

func (encodedCodec) Marshal(v any) (mem.BufferSlice, error) {
	return mem.BufferSlice{mem.SliceBuffer(v.([]byte))}, nil
}
