package model

import (
	"errors"
	"fmt"
)

// Code classifies an error for the caller. Its text is the "code" of an HTTP error body.
type Code string

// The codes, each with its HTTP status.
const (
	Invalid         Code = "invalid"         // 400
	Unauthenticated Code = "unauthenticated" // 401
	Forbidden       Code = "forbidden"       // 403
	NotFound        Code = "not_found"       // 404
	TooLarge        Code = "too_large"       // 413
	Overloaded      Code = "overloaded"      // 429
	Internal        Code = "internal"        // 500
	Unavailable     Code = "unavailable"     // 503
)

// Error is a failure with a message meant for the user.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return e.Message }

// Errorf makes an Error.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the code of the Error that err wraps, or Internal.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return Internal
}

// AsInvalid gives an error, if there is one, the code Invalid.
func AsInvalid(err error) error {
	if err == nil {
		return nil
	}
	return &Error{Code: Invalid, Message: err.Error()}
}
