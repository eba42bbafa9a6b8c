package serve

import (
	"fmt"
	"log/slog"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/platform/natsio"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

// natsFlags say how to reach an outside NATS server.
type natsFlags struct {
	url                          string
	token, user, password, creds string
	ca, cert, key                string
}

func (n *natsFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&n.url, "nats", "", "`URL` of an outside NATS server with JetStream; several with commas")
	flags.StringVar(&n.token, "nats-token", "", "`token` for that server")
	flags.StringVar(&n.user, "nats-user", "", "user `name` for that server")
	flags.StringVar(&n.password, "nats-password", "", "that user's `password`")
	flags.StringVar(&n.creds, "nats-creds", "", "credentials `file` for that server, with a JWT and its seed")
	flags.StringVar(&n.ca, "nats-ca", "", "PEM `file` of the authority of that server's certificate; turns on TLS")
	flags.StringVar(&n.cert, "nats-cert", "", "PEM `file` of a certificate to show that server; turns on TLS")
	flags.StringVar(&n.key, "nats-key", "", "PEM `file` of its key")
}

func (n *natsFlags) checkDomain(domain string) error {
	if domain != "" && n.url == "" {
		return usage.Errorf("--nats-domain needs --nats")
	}
	if err := natsio.CheckDomain(domain); err != nil {
		return usage.Errorf("--nats-domain: %v", err)
	}
	return nil
}

// connect returns nil if there is no outside server. The caller closes the connection, even a nil one.
func (n *natsFlags) connect(log *slog.Logger) (*nats.Conn, error) {
	if n.url == "" {
		if *n != (natsFlags{}) {
			return nil, usage.Errorf("credentials and certificates for NATS need --nats; the embedded server uses --token and --tls-cert")
		}
		return nil, nil
	}
	options := []nats.Option{nats.Token(n.token), nats.UserInfo(n.user, n.password)}
	if n.creds != "" {
		options = append(options, nats.UserCredentials(n.creds))
	}
	roots, err := tlsconfig.Roots(n.ca)
	if err != nil {
		return nil, fmt.Errorf("--nats-ca: %w", err)
	}
	own, err := loadCertificate("--nats", n.cert, n.key, log)
	if err != nil {
		return nil, err
	}
	if roots != nil || own != nil {
		options = append(options, nats.Secure(tlsconfig.Client(roots, own)))
	}
	return natsio.Connect(n.url, log, options...)
}
