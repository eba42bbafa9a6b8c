package natsio

import (
	"cmp"
	"crypto/subtle"
	"sync"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// authenticator admits the embedded server's clients, of NATS and MQTT alike, by the tokens of HTTP and gRPC.
type authenticator struct {
	server  *Server
	keyring *access.Keyring

	mu sync.Mutex
	// watched holds, by client id, the function that cancels its Grant.OnRevoke.
	watched map[uint64]func() bool
	sweepAt int
}

// Check implements server.Authentication.
func (a *authenticator) Check(client server.ClientAuthentication) bool {
	given := client.GetOpts()
	token := cmp.Or(given.Token, given.Password)
	if subtle.ConstantTimeCompare([]byte(token), []byte(a.server.config.Token)) == 1 {
		return true
	}
	grant, err := a.keyring.Lookup(token)
	if err != nil {
		given.Username = "" // the server logs it, and it may be a token in the wrong place
		return false
	}
	client.RegisterUser(&server.User{Username: grant.Name, Permissions: permissions(grant)})
	a.watch(client.GetID(), grant)
	return true
}

// watch disconnects a client when its token is withdrawn. The server does not say when a client leaves, so those that
// have are swept out whenever the list has doubled.
func (a *authenticator) watch(id uint64, grant *access.Grant) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.watched) >= a.sweepAt {
		for old, stop := range a.watched {
			if a.server.nats.GetClient(old) == nil {
				stop()
				delete(a.watched, old)
			}
		}
		a.sweepAt = 2*len(a.watched) + 64
	}
	if stop := a.watched[id]; stop != nil {
		stop()
	}
	a.watched[id] = grant.OnRevoke(func() { _ = a.server.nats.DisconnectClientByID(id) }) // it may have left
}

// permissions keeps a client to its fleets' subjects, and out of JetStream's API, unless it may do anything.
func permissions(grant *access.Grant) *server.Permissions {
	if grant.Allows(access.Admin, "") == nil {
		return nil
	}
	fleets := grant.Fleets
	if fleets == nil {
		fleets = []string{"*"}
	}
	var publish, subscribe []string
	for _, fleet := range fleets {
		if grant.Has(access.Write) {
			publish = append(publish, "reckon.reports."+fleet, "reckon.reports."+fleet+".>")
		}
		if grant.Has(access.Read) {
			subscribe = append(subscribe, "reckon.events."+fleet, "reckon.events."+fleet+".>", "reckon.rejected."+fleet)
		}
	}
	if grant.Has(access.Write) {
		subscribe = append(subscribe, "_INBOX.>") // for JetStream's confirmations
	}
	return &server.Permissions{Publish: only(publish), Subscribe: only(subscribe)}
}

func only(subjects []string) *server.SubjectPermission {
	if len(subjects) == 0 { // the server would take an empty list to mean all
		return &server.SubjectPermission{Deny: []string{">"}}
	}
	return &server.SubjectPermission{Allow: subjects}
}
