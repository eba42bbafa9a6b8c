package tlsconfig

import (
	"context"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"time"

	"google.golang.org/grpc/credentials"
)

// PeerName is the DNS name in the certificate of every node and router. Addresses change, so none is checked.
const PeerName = "reckon-peer"

// Changing how keys follow from the secret would split a cluster during an upgrade.
const (
	derivation = "reckon cluster key, version 1"
	// iterations of PBKDF2 slow down guessing a weak secret from recorded gossip.
	iterations = 100_000
)

// Peers secures the traffic among nodes and routers. A nil Peers leaves it plain.
type Peers struct {
	gossipKey      []byte
	server, client *tls.Config
}

// NewPeers derives a gossip key and an identity for mutual TLS from a secret that all processes share.
func NewPeers(secret string) (*Peers, error) {
	root, err := pbkdf2.Key(sha256.New, secret, []byte(derivation), iterations, sha256.Size)
	if err != nil {
		return nil, err
	}
	gossipKey, errGossip := hkdf.Expand(sha256.New, root, "gossip", 32)
	seed, errSeed := hkdf.Expand(sha256.New, root, "identity", ed25519.SeedSize)
	if err := errors.Join(errGossip, errSeed); err != nil {
		return nil, err
	}
	identity, err := selfSigned(ed25519.NewKeyFromSeed(seed))
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(identity.Leaf)
	p := &Peers{gossipKey: gossipKey}
	p.use(roots, func() *tls.Certificate { return identity })
	return p, nil
}

// selfSigned gives the same certificate for the same key, so that every process can trust just its own.
func selfSigned(key ed25519.PrivateKey) (*tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		DNSNames:     []string{PeerName},
		NotBefore:    time.Unix(0, 0),
		NotAfter:     time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),

		// As an authority, it also verifies a peer's copy that another version of Go has encoded differently.
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = PeerName
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

// UseAuthority replaces the derived identity by a certificate from the operator's own authority.
func (p *Peers) UseAuthority(roots *x509.CertPool, own *Certificate) error {
	pair, intermediates := own.get(), x509.NewCertPool()
	for _, der := range pair.Certificate[1:] {
		if intermediate, err := x509.ParseCertificate(der); err == nil {
			intermediates.AddCert(intermediate)
		}
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		_, err := pair.Leaf.Verify(x509.VerifyOptions{
			DNSName: PeerName, Roots: roots, Intermediates: intermediates, KeyUsages: []x509.ExtKeyUsage{usage},
		})
		if err != nil {
			return fmt.Errorf("it must be valid for the name %s, as a server and as a client: %w", PeerName, err)
		}
	}
	p.use(roots, own.get)
	return nil
}

func (p *Peers) use(roots *x509.CertPool, own func() *tls.Certificate) {
	p.server = &tls.Config{
		MinVersion:     tls.VersionTLS13,
		NextProtos:     []string{"h2"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return own(), nil },
		ClientAuth:     tls.RequireAndVerifyClientCert,
		ClientCAs:      roots,
		// The authority may also sign certificates of machines that are not of this cluster.
		VerifyConnection: func(state tls.ConnectionState) error { return state.PeerCertificates[0].VerifyHostname(PeerName) },
	}
	p.client = &tls.Config{
		MinVersion:           tls.VersionTLS13,
		ServerName:           PeerName,
		RootCAs:              roots,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own(), nil },
	}
}

// GossipKey encrypts gossip.
func (p *Peers) GossipKey() []byte {
	if p == nil {
		return nil
	}
	return p.gossipKey
}

// Listener admits only peers.
func (p *Peers) Listener(plain net.Listener) net.Listener {
	if p == nil {
		return plain
	}
	return tls.NewListener(plain, p.server)
}

// Dial connects to a peer's Listener.
func (p *Peers) Dial(ctx context.Context, address string) (net.Conn, error) {
	if p == nil {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	return (&tls.Dialer{Config: p.client}).DialContext(ctx, "tcp", address)
}

// Credentials are those of a gRPC client of a peer's Listener, or nil.
func (p *Peers) Credentials() credentials.TransportCredentials {
	if p == nil {
		return nil
	}
	return credentials.NewTLS(p.client)
}
