package cli

import (
	"net/http"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
)

const defaultServer = "http://127.0.0.1:7400"

// clientFlags are the flags of every command that talks to a server.
type clientFlags struct {
	server, fleet, token, ca string
	json                     bool
}

// addClientFlags gives a command, and those under it, --server, --fleet, --token, --tls-ca and --json.
func addClientFlags(cmd *cobra.Command) *clientFlags {
	f, flags := new(clientFlags), cmd.PersistentFlags()
	flags.StringVar(&f.server, "server", defaultServer, "`URL` of a router's HTTP address")
	flags.StringVar(&f.fleet, "fleet", "default", "`name` of the fleet")
	flags.StringVar(&f.token, "token", "", "bearer `token`, if the server needs one")
	flags.StringVar(&f.ca, "tls-ca", "", "PEM `file` of the authority of the server's certificate (default: the system's)")
	flags.BoolVar(&f.json, "json", false, "print JSON, for scripts")
	return f
}

// client returns a client of the server. It sends nothing yet.
func (f *clientFlags) client() (*client.Client, error) {
	options := client.Options{Token: f.token}
	roots, err := tlsconfig.Roots(f.ca)
	if err != nil {
		return nil, usage.Errorf("--tls-ca: %v", err)
	}
	if roots != nil {
		transport := http.DefaultTransport.(*http.Transport).Clone()
		transport.TLSClientConfig = tlsconfig.Client(roots, nil)
		options.HTTPClient = &http.Client{Transport: transport}
	}
	c, err := client.New(f.server, options)
	if err != nil {
		return nil, usage.Wrap(err)
	}
	return c, nil
}

// openFleet returns a handle on the fleet. It sends nothing yet.
func (f *clientFlags) openFleet() (*client.Fleet, error) {
	if err := model.CheckFleetName(f.fleet); err != nil {
		return nil, usage.Wrap(err)
	}
	c, err := f.client()
	if err != nil {
		return nil, err
	}
	return c.Fleet(f.fleet), nil
}
