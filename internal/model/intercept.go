package model

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Call is a call that is about to run.
type Call struct {
	Schema *schema.Call
	// Request is empty for Write and Restore, whose contents are not held in a message.
	Request proto.Message
	// Fleet and Batch are those of a Write.
	Fleet string
	Batch *Batch
}

// Result is what became of a call.
type Result struct {
	Err error
	// Items counts the vehicles, ids or events that the answer holds.
	Items int
	// ShardsAsked is 0 for a call whose answer does not say.
	ShardsAsked int
	// Outcome is that of a Write.
	Outcome Outcome
}

// Interceptor sees every call of a service. State is what it remembers about one, passed by value so that a call costs
// no allocation.
type Interceptor[State any] interface {
	// Before returns the context to run the call in, or refuses it.
	Before(ctx context.Context, call Call) (context.Context, State, error)
	// After is called unless Before refused, even if the call panics. It returns the error for the caller.
	After(ctx context.Context, call Call, state State, result Result) error
}

// Intercept returns a service whose every call passes through an interceptor on its way to inner.
func Intercept[State any](inner Service, interceptor Interceptor[State]) Service {
	return &intercepted[State]{inner, interceptor}
}

// intercepted must not embed the service. As it is, a new method of Service does not compile until it is written
// in service.go, where it is checked, limited and measured like all others.
type intercepted[State any] struct {
	inner       Service
	interceptor Interceptor[State]
}

var errPanicked = Errorf(Internal, "the call panicked")

func run[State, Answer any](
	ctx context.Context, s *intercepted[State], call Call, do func(context.Context) (Answer, error),
) (answer Answer, err error) {
	call.Schema = schema.CallOf(call.Request)
	ctx, state, err := s.interceptor.Before(ctx, call)
	if err != nil {
		return answer, err
	}
	err = errPanicked // unless do returns
	defer func() { err = s.interceptor.After(ctx, call, state, resultOf(&answer, err)) }()
	return do(ctx)
}

func resultOf[Answer any](answer *Answer, err error) Result {
	result := Result{Err: err}
	switch a := any(answer).(type) {
	case *Outcome:
		result.Outcome = *a
	case *Page:
		result.Items, result.ShardsAsked = len(a.Vehicles), a.ShardsAsked
	case *Neighbours:
		result.Items, result.ShardsAsked = len(a.Vehicles), a.ShardsAsked
		for _, span := range a.Timeline {
			result.Items += len(span.IDs)
		}
	case *Density:
		result.ShardsAsked = a.ShardsAsked
	case *EventPage:
		result.Items = len(a.Events)
	case *Vehicle:
		result.Items = 1
	default:
		if response, ok := any(*answer).(interface{ GetShardsAsked() int32 }); ok {
			result.ShardsAsked = int(response.GetShardsAsked())
		}
	}
	return result
}

// ask runs a call that has an answer.
func ask[State any, Request proto.Message, Answer any](
	ctx context.Context, s *intercepted[State], request Request, do func(context.Context, Request) (Answer, error),
) (Answer, error) {
	return run(ctx, s, Call{Request: request}, func(ctx context.Context) (Answer, error) { return do(ctx, request) })
}

// tell runs a call that has none.
func tell[State any, Request proto.Message](
	ctx context.Context, s *intercepted[State], request Request, do func(context.Context, Request) error,
) error {
	_, err := run(ctx, s, Call{Request: request}, func(ctx context.Context) (struct{}, error) {
		return struct{}{}, do(ctx, request)
	})
	return err
}
