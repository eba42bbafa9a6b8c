package model

import "context"

// Pacer shares a node's processors and memory between queries. Each query has its own, in its context, and calls it
// only while it holds no lock. After an error the query must stop.
type Pacer interface {
	// Admit waits until a heavy query may start, with so many bytes to work in. A later call replaces the earlier.
	Admit(bytes int64) error
	// Pause lets other work run, if the query has had its turn.
	Pause() error
	// ReserveAnswer waits for room for the answer. It ends the query's turns.
	ReserveAnswer(bytes int64) error
}

type pacerKey struct{}

// WithPacer returns the context of a query that has a pacer.
func WithPacer(ctx context.Context, p Pacer) context.Context {
	return context.WithValue(ctx, pacerKey{}, p)
}

// PacerOf returns a query's pacer, or nil.
func PacerOf(ctx context.Context) Pacer {
	p, _ := ctx.Value(pacerKey{}).(Pacer)
	return p
}
