// Package access says who may make which call, in the same terms for HTTP, gRPC, NATS and MQTT.
package access

import (
	"cmp"
	"encoding/base64"
	"strings"
)

// Right is what a call needs.
type Right uint8

// The rights. Admin includes all others, and Read includes Metrics. Write does not include Read, so that a token taken
// from one device does not show where the others are.
const (
	None    Right = iota // probes and static files
	Read                 // queries
	Write                // reports, and deleting a vehicle
	Admin                // settings, and changes to the cluster
	Metrics              // /metrics
)

var rightNames = [...]string{None: "none", Read: "read", Write: "write", Admin: "admin", Metrics: "metrics"}

func (r Right) String() string { return rightNames[r] }

// Guard refuses a call with a model.Error, Unauthenticated or Forbidden, or allows it with nil.
// The token is empty if none was sent, and the fleet if the call names none.
type Guard func(token string, need Right, fleet string) error

// Check allows or refuses a call by the value of its Authorization header. A nil Guard allows everything.
func (g Guard) Check(authorization string, need Right, fleet string) error {
	if g == nil || need == None {
		return nil
	}
	return g(TokenIn(authorization), need, fleet)
}

// TokenIn returns the token in the value of an Authorization header, or "".
// With Basic it is the password, or the user if there is no password.
func TokenIn(authorization string) string {
	scheme, value, _ := strings.Cut(authorization, " ")
	value = strings.TrimSpace(value)
	switch {
	case strings.EqualFold(scheme, "Bearer"):
		return value
	case strings.EqualFold(scheme, "Basic"):
		if pair, err := base64.StdEncoding.DecodeString(value); err == nil {
			user, password, _ := strings.Cut(string(pair), ":")
			return cmp.Or(password, user)
		}
	}
	return ""
}
