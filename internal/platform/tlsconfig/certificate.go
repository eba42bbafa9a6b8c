// Package tlsconfig makes the TLS settings of servers, of clients, and of the cluster's processes among themselves.
package tlsconfig

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// recheckInterval is how old a reading of a certificate's files may be when a connection opens.
const recheckInterval = 2 * time.Second

// Certificate is a certificate and its key, in PEM files that may be replaced while it is in use.
type Certificate struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	read    time.Time
	failing bool
}

// Load reads a certificate, with any intermediates after it, and its key.
func Load(certFile, keyFile string, log *slog.Logger) (*Certificate, error) {
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	return &Certificate{certFile: certFile, keyFile: keyFile, log: log, current: &pair, read: time.Now()}, nil
}

// get returns the newest pair that could be read. While the files are being replaced, that is the old one.
func (c *Certificate) get() *tls.Certificate {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.read) < recheckInterval {
		return c.current
	}
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.current = &pair
	} else if !c.failing {
		c.log.Warn("cannot reload a certificate, so the earlier one stays in use", "file", c.certFile, "error", err)
	}
	c.read, c.failing = time.Now(), err != nil
	return c.current
}

// Expiry is when the certificate in use ends.
func (c *Certificate) Expiry() time.Time { return c.get().Leaf.NotAfter }

// Server returns the settings of a server that shows the certificate. A nil Certificate gives nil.
func (c *Certificate) Server() *tls.Config {
	if c == nil {
		return nil
	}
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.get(), nil },
	}
}

// Client returns the settings of a client that trusts roots, or the system's if nil, and shows own, unless nil.
func Client(roots *x509.CertPool, own *Certificate) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	if own != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own.get(), nil }
	}
	return config
}

// Roots reads the certificates of authorities from a PEM file. An empty path gives nil.
func Roots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", path)
	}
	return pool, nil
}
