package natsio

import (
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// JetStream returns the JetStream of a domain. The domain "" is that of the server which conn is connected to.
func JetStream(conn *nats.Conn, domain string, options ...jetstream.JetStreamOpt) (jetstream.JetStream, error) {
	if domain == "" {
		return jetstream.New(conn, options...)
	}
	if err := CheckDomain(domain); err != nil {
		return nil, err
	}
	return jetstream.NewWithDomain(conn, domain, options...)
}

// APIPrefix is what the subjects of a domain's JetStream API start with. It ends in a dot.
func APIPrefix(domain string) string {
	if domain == "" {
		return jetstream.DefaultAPIPrefix
	}
	return "$JS." + domain + ".API."
}

// CheckDomain refuses a name that cannot be one token of a subject.
func CheckDomain(domain string) error {
	if strings.ContainsAny(domain, ".*> \t\r\n") {
		return fmt.Errorf("the JetStream domain %q has a dot, a wildcard or a space", domain)
	}
	return nil
}

// The errors of JetStream's API that the client library has no names for.
const (
	codeNoPeers          jetstream.ErrorCode = 10005
	codeNoResources      jetstream.ErrorCode = 10023
	codeTooManyConsumers jetstream.ErrorCode = 10026
	codeTooManyStreams   jetstream.ErrorCode = 10027
	codeNoStorage        jetstream.ErrorCode = 10047
	codeNotClustered     jetstream.ErrorCode = 10074
	codeMaxBytesRequired jetstream.ErrorCode = 10113
	codeStreamTooLarge   jetstream.ErrorCode = 10122
)

func codeOf(err error) jetstream.ErrorCode {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refusal.ErrorCode
	}
	return 0
}

// isNoRoom reports whether a stream was refused for its size. A cluster says so in one of three ways.
func isNoRoom(err error) bool {
	code := codeOf(err)
	return code == codeNoStorage || code == codeNoResources || code == codeNoPeers && strings.Contains(err.Error(), "storage")
}

// Explain adds to an error of JetStream's API the settings that cause it, if any do.
func Explain(err error) error {
	var settings string
	switch code := codeOf(err); {
	case errors.Is(err, nats.ErrNoResponders):
		return Explain(jetstream.ErrJetStreamNotEnabled)
	case errors.Is(err, jetstream.ErrJetStreamNotEnabled), errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		settings = "turn on jetstream for the server and the account; if it is in another domain, check --nats-domain"
	case isNoRoom(err):
		settings = "raise the server's max_file_store or the account's max_file, or lower --nats-max-bytes or --event-max-bytes"
	case code == codeStreamTooLarge:
		settings = "raise the account's disk_max_stream_bytes, or lower --nats-max-bytes or --event-max-bytes"
	case code == codeMaxBytesRequired:
		settings = "the account has max_bytes_required"
	case code == codeTooManyStreams:
		settings = "raise the account's max_streams"
	case code == codeTooManyConsumers:
		settings = "raise the account's max_consumers"
	case code == codeNotClustered, code == codeNoPeers:
		settings = "--nats-replicas needs as many running servers in a cluster"
	default:
		return err
	}
	return fmt.Errorf("%w (%s)", err, settings)
}
