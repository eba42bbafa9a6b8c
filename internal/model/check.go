package model

import "context"

// Checked returns a service that refuses what the schema does not allow, and passes the rest to inner. Every call on
// its way to a cluster comes through here with its request, whoever makes it.
func Checked(inner Service) Service { return Intercept(inner, checker{}) }

type checker struct{}

func (checker) Before(ctx context.Context, call Call) (context.Context, struct{}, error) {
	return ctx, struct{}{}, AsInvalid(call.Schema.Request.Check(call.Request))
}

func (checker) After(_ context.Context, _ Call, _ struct{}, result Result) error { return result.Err }
