package serve

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/platform/access"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

// minClusterKey is the length below which a key is surely not random enough.
const minClusterKey = 16

// accessFlags say who may use a server.
type accessFlags struct {
	token, authFile string
	insecure        bool
	cert, key       string
}

func (a *accessFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&a.token, "token", "", "`token` with full access; every call then needs one")
	flags.StringVar(&a.authFile, "auth-file", "", "JSON `file` of tokens limited to fleets and rights; reloaded when it changes")
	flags.BoolVar(&a.insecure, "insecure", false, "listen beyond loopback without tokens, or without a cluster key")
	flags.StringVar(&a.cert, "tls-cert", "", "PEM `file` of the certificate to serve users with; reloaded when it changes")
	flags.StringVar(&a.key, "tls-key", "", "PEM `file` of its key")
}

func (a *accessFlags) hasTokens() bool { return a.token != "" || a.authFile != "" }

// A listenFlag is an address to listen on, or "" for none, and the flag that gave it.
type listenFlag struct{ flag, address string }

func firstExposed(listeners []listenFlag) (listenFlag, bool) {
	for _, l := range listeners {
		if l.address != "" && !access.IsLoopback(l.address) {
			return l, true
		}
	}
	return listenFlag{}, false
}

// open sets the tokens and the certificate of the listeners that face users. It refuses to leave one unguarded.
func (a *accessFlags) open(config *admission.Config, log *slog.Logger, listeners ...listenFlag) (err error) {
	if l, exposed := firstExposed(listeners); exposed && !a.hasTokens() && !a.insecure {
		return usage.Errorf("%s %s listens beyond loopback, where anyone could read and write: "+
			"give --token or --auth-file, or else --insecure", l.flag, l.address)
	}
	if config.Keyring, err = access.Open(a.token, a.authFile); err != nil {
		return usage.Wrap(err)
	}
	config.AnyHost = a.insecure
	config.Certificate, err = loadCertificate("--tls", a.cert, a.key, log)
	return err
}

// loadCertificate reads the files of the flags PREFIX-cert and PREFIX-key. Without either it returns nil.
func loadCertificate(prefix, cert, key string, log *slog.Logger) (*tlsconfig.Certificate, error) {
	switch {
	case cert == "" && key == "":
		return nil, nil
	case cert == "" || key == "":
		return nil, usage.Errorf("%[1]s-cert and %[1]s-key go together", prefix)
	}
	loaded, err := tlsconfig.Load(cert, key, log)
	if err != nil {
		return nil, fmt.Errorf("%[1]s-cert and %[1]s-key: %w", prefix, err)
	}
	return loaded, nil
}

// peerFlags say how nodes and routers authenticate each other.
type peerFlags struct{ clusterKey, ca, cert, key string }

func (p *peerFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&p.clusterKey, "cluster-key", "",
		"`secret` of all nodes and routers, for encrypted gossip and mutual TLS (default: that of --token)")
	flags.StringVar(&p.ca, "peer-ca", "", "PEM `file` of your own authority for mutual TLS among nodes and routers")
	flags.StringVar(
		&p.cert, "peer-cert", "", "PEM `file` of this process's certificate from it, for the name "+tlsconfig.PeerName,
	)
	flags.StringVar(&p.key, "peer-key", "", "PEM `file` of its key")
}

// open returns the security of the listeners that face the cluster, or nil if they are to be plain.
func (p *peerFlags) open(
	a accessFlags, registry *metrics.Registry, log *slog.Logger, listeners ...listenFlag,
) (*tlsconfig.Peers, error) {
	secret, ownAuthority := cmp.Or(p.clusterKey, a.token), p.ca+p.cert+p.key != ""
	l, exposed := firstExposed(listeners)
	switch {
	case p.clusterKey != "" && len(p.clusterKey) < minClusterKey:
		return nil, usage.Errorf("--cluster-key needs at least %d characters; `openssl rand -hex 32` makes a good one", minClusterKey)
	case ownAuthority && (secret == "" || p.ca == "" || p.cert == "" || p.key == ""):
		return nil, usage.Errorf("--peer-ca, --peer-cert and --peer-key go together, and with --cluster-key, which encrypts gossip")
	case secret != "":
		return p.derive(secret, registry, log)
	case a.insecure:
		return nil, nil
	case a.hasTokens():
		return nil, usage.Errorf("the nodes' own ports would be a way round --auth-file: " +
			"give every node and router the same --cluster-key, or else --insecure")
	case exposed:
		return nil, usage.Errorf("%s %s listens beyond loopback, where anyone could join the cluster: "+
			"give every node and router the same --cluster-key or --token, or else --insecure", l.flag, l.address)
	}
	return nil, nil
}

func (p *peerFlags) derive(secret string, registry *metrics.Registry, log *slog.Logger) (*tlsconfig.Peers, error) {
	peers, err := tlsconfig.NewPeers(secret)
	if err != nil || p.ca == "" {
		return peers, err
	}
	roots, err := tlsconfig.Roots(p.ca)
	if err != nil {
		return nil, fmt.Errorf("--peer-ca: %w", err)
	}
	own, err := loadCertificate("--peer", p.cert, p.key, log)
	if err != nil {
		return nil, err
	}
	if err := peers.UseAuthority(roots, own); err != nil {
		return nil, fmt.Errorf("--peer-cert: %w", err)
	}
	registry.Certificate("peer-cert", own)
	return peers, nil
}
