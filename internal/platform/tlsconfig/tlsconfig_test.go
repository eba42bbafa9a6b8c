package tlsconfig

import (
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/testkit/tlstest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func load(cert, key string) *Certificate { return must(Load(cert, key, slog.New(slog.DiscardHandler))) }

// admits reports whether a byte from the client reaches the server.
func admits(t *testing.T, server, client *Peers) bool {
	listener := server.Listener(must(net.Listen("tcp", "127.0.0.1:0")))
	defer listener.Close()
	received := make(chan error)
	go func() {
		conn := must(listener.Accept())
		_, err := io.ReadFull(conn, make([]byte, 1))
		conn.Close()
		received <- err
	}()
	if conn, err := client.Dial(t.Context(), listener.Addr().String()); err == nil {
		defer conn.Close()
		_, _ = conn.Write([]byte("not the start of a handshake")) // what counts is whether it arrives
	}
	return <-received == nil
}

func TestPeersAdmitOnlyTheSameSecret(t *testing.T) {
	ours, other := must(NewPeers("ours")), must(NewPeers("other"))
	trusting := &Peers{client: other.client.Clone()}
	trusting.client.InsecureSkipVerify = true
	anonymous := &Peers{client: &tls.Config{InsecureSkipVerify: true}}
	if !admits(t, ours, must(NewPeers("ours"))) {
		t.Error("the same secret is refused")
	}
	for name, client := range map[string]*Peers{"another secret": trusting, "no certificate": anonymous, "no TLS": nil} {
		if admits(t, ours, client) {
			t.Errorf("a client with %s is admitted", name)
		}
	}
	other.server.ClientAuth, other.server.VerifyConnection = tls.NoClientCert, nil
	if admits(t, other, ours) {
		t.Error("a client talks to a server with another secret")
	}
}

// Processes of two versions must agree, or an upgrade would split the cluster.
func TestDerivationIsFixed(t *testing.T) {
	p := must(NewPeers("0123456789abcdef"))
	identity := must(p.server.GetCertificate(nil)).Leaf.PublicKey
	got := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%x %x", p.GossipKey(), identity)))
	if got != "ecf3ec6934e16148a41ba7af6bc84b20d1df20a7006902d1d2b527f68feba3d2" {
		t.Errorf("the keys have changed: %s", got)
	}
}

func TestOwnAuthority(t *testing.T) {
	authority := tlstest.New(t)
	issue := func(name string) (*Peers, error) {
		p, own := must(NewPeers("secret")), load(authority.Issue(t, name))
		err := p.UseAuthority(authority.Pool, own)
		p.use(authority.Pool, own.get)
		return p, err
	}
	server := must(issue(PeerName))
	stranger, err := issue("printer")
	if err == nil || !strings.Contains(err.Error(), PeerName) {
		t.Errorf("a certificate for another name: %v", err)
	}
	if !admits(t, server, must(issue(PeerName))) || admits(t, server, stranger) || admits(t, server, must(NewPeers("secret"))) {
		t.Error("it must admit exactly the authority's certificates for the peers' name")
	}
}

func TestCertificateFollowsItsFiles(t *testing.T) {
	authority := tlstest.New(t)
	cert, key := authority.Issue(t, "old")
	newCert, newKey := authority.Issue(t, "new")
	c := load(cert, key)
	for _, step := range []struct{ from, to, want string }{{newCert, cert, "old"}, {newKey, key, "new"}} {
		err := os.Rename(step.from, step.to)
		c.read = time.Time{}
		shown, errShown := c.Server().GetCertificate(nil)
		if err := errors.Join(err, errShown); err != nil || shown.Leaf.DNSNames[0] != step.want {
			t.Errorf("it shows %v, and not %s: %v", shown.Leaf.DNSNames, step.want, err)
		}
	}
}
