// Package usage marks an error as a mistake in a command's flags or arguments. The command line answers such an error
// with its own exit code and a pointer to --help.
package usage

import (
	"errors"
	"fmt"
)

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Wrap marks an error.
func Wrap(err error) error { return usageError{err} }

// Errorf makes a marked error.
func Errorf(format string, args ...any) error { return Wrap(fmt.Errorf(format, args...)) }

// Is reports whether err wraps a marked error.
func Is(err error) bool { return errors.As(err, new(usageError)) }
