package grpcapi

import (
	"context"
	"slices"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
)

// pieceBytes keeps a piece well under the 4 MiB that clients take by default.
const pieceBytes = 1 << 20

func (x *exchange) backup(ctx context.Context, request *reckonv1.BackupRequest, send func(any) error) error {
	_, err := x.server.service.Backup(ctx, request, pieceWriter(send))
	return err
}

type pieceWriter func(any) error

func (send pieceWriter) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(data, pieceBytes) {
		if err := send(&reckonv1.BackupPiece{Data: piece}); err != nil {
			return 0, err
		}
	}
	return len(data), nil
}

func (x *exchange) restore(ctx context.Context, receive func(any) error) (any, error) {
	if err := x.claim.Reserve(ctx, resources.RestoreCost); err != nil {
		return nil, err
	}
	restored, err := x.server.service.Restore(ctx, &pieceReader{receive: receive})
	return restored.Message(), err
}

type pieceReader struct {
	receive func(any) error
	piece   reckonv1.BackupPiece
}

func (r *pieceReader) Read(p []byte) (int, error) {
	for len(r.piece.Data) == 0 {
		if err := r.receive(&r.piece); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.piece.Data)
	r.piece.Data = r.piece.Data[n:]
	return n, nil
}
