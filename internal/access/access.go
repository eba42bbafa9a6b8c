// Package access says who may make which call, in the same terms for HTTP and gRPC.
package access

import "strings"

// Right is what a call needs.
type Right uint8

// The rights.
const (
	None  Right = iota // probes and static files
	Read               // queries
	Write              // reports, and deleting a vehicle
	Admin              // settings, and changes to the cluster
)

// Guard refuses a call with a model.Error, Unauthenticated or Forbidden, or allows it with nil.
// The token is empty if none was sent, and the fleet if the call names none.
type Guard func(token string, need Right, fleet string) error

// Check judges a call by the value of its Authorization header. A nil Guard allows everything.
func (g Guard) Check(authorization string, need Right, fleet string) error {
	if g == nil || need == None {
		return nil
	}
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		token = ""
	}
	return g(strings.TrimSpace(token), need, fleet)
}
