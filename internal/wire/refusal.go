package wire

import "fmt"

// Refuse makes a reply that says no.
func Refuse(kind Refusal_Kind, format string, args ...any) *Reply {
	return &Reply{Refusal: &Refusal{Kind: kind, Message: fmt.Sprintf(format, args...)}}
}

// Refused reports whether the reply is a refusal of this kind.
func (r *Reply) Refused(kind Refusal_Kind) bool { return r.Refusal != nil && r.Refusal.Kind == kind }
