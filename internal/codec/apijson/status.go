package apijson

import (
	"cmp"
	"net/http"

	"github.com/reckon-fleet/reckon/internal/model"
)

// WrongMethod is the one code of error that only HTTP has.
const WrongMethod model.Code = "method_not_allowed"

var statuses = map[model.Code]int{
	model.Invalid:         http.StatusBadRequest,
	model.Unauthenticated: http.StatusUnauthorized,
	model.Forbidden:       http.StatusForbidden,
	model.NotFound:        http.StatusNotFound,
	WrongMethod:           http.StatusMethodNotAllowed,
	model.TooLarge:        http.StatusRequestEntityTooLarge,
	model.Overloaded:      http.StatusTooManyRequests,
	model.Unavailable:     http.StatusServiceUnavailable,
}

// Status is the HTTP status of an error.
func Status(err error) int {
	return cmp.Or(statuses[model.CodeOf(err)], http.StatusInternalServerError)
}
