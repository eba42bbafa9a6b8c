// Package tlstest makes certificates for tests.
package tlstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Authority issues certificates.
type Authority struct {
	// File and Pool hold its own certificate.
	File string
	Pool *x509.CertPool

	own *x509.Certificate
	key *ecdsa.PrivateKey
}

// New returns an authority that nobody trusts yet.
func New(t testing.TB) *Authority {
	a := &Authority{Pool: x509.NewCertPool()}
	a.own, a.key, a.File, _ = a.sign(t, &x509.Certificate{IsCA: true, BasicConstraintsValid: true}, "authority")
	a.Pool.AddCert(a.own)
	return a
}

// Issue writes a certificate for a name and for 127.0.0.1, as a server and as a client, and its key.
func (a *Authority) Issue(t testing.TB, name string) (certFile, keyFile string) {
	_, _, certFile, keyFile = a.sign(t, &x509.Certificate{DNSNames: []string{name}, IPAddresses: []net.IP{{127, 0, 0, 1}}}, name)
	return certFile, keyFile
}

func (a *Authority) sign(
	t testing.TB, template *x509.Certificate, name string,
) (_ *x509.Certificate, _ *ecdsa.PrivateKey, certFile, keyFile string) {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(err)
	template.Subject.CommonName, template.NotAfter = name, time.Now().Add(24*time.Hour)
	parent, signer := a.own, a.key
	if parent == nil {
		parent, signer = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	check(err)
	certificate, err := x509.ParseCertificate(der)
	check(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(err)

	dir := t.TempDir()
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	check(os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), 0o600))
	check(os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600))
	return certificate, key, certFile, keyFile
}
