package simulation

import "context"

type stream struct{}

func (t *term) publish(context.Context) (bool, error) { return false, nil }
