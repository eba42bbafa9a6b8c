package natsio

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// EmbedConfig describes an embedded server.
type EmbedConfig struct {
	// Dir holds the streams.
	Dir string
	// Listen and MQTTListen are host:port. Port 0 picks a free one, and an empty address listens nowhere.
	Listen, MQTTListen string
	// Token gives full access, and Keyring what each of its tokens is granted. With either, every client needs a token.
	// MQTT clients send it as their password.
	Token   string
	Keyring *access.Keyring
	// TLS, if set, is required on both listeners.
	TLS *tls.Config
	// SyncAlways puts each message on disk before confirming it, which is slow. Otherwise that is done every second.
	SyncAlways bool
	Logger     *slog.Logger
}

const (
	maxMessageBytes = 8 << 20
	startTimeout    = 2 * time.Minute
	// handshakeSeconds leaves a device on a slow link time for its handshake and its token.
	handshakeSeconds = 10
)

// Server is a NATS server with JetStream, running in this process.
type Server struct {
	nats     *server.Server
	config   EmbedConfig
	mqttAddr string
}

// Embed starts a server, and returns once it takes connections.
func Embed(config EmbedConfig) (*Server, error) {
	config.Logger = orDiscard(config.Logger)
	options, err := config.options()
	if err != nil {
		return nil, err
	}
	s := &Server{config: config}
	if config.Keyring != nil {
		s.config.Token = cmp.Or(config.Token, rand.Text())
		options.CustomClientAuthentication = &authenticator{
			server: s, keyring: config.Keyring, watched: map[uint64]func() bool{},
		}
	}
	if s.nats, err = server.NewServer(options); err != nil {
		return nil, fmt.Errorf("starting NATS: %w", err)
	}
	if err := s.start(); err != nil {
		s.Close()
		return nil, fmt.Errorf("starting NATS: %w", err)
	}
	return s, nil
}

func (c EmbedConfig) options() (options *server.Options, err error) {
	if c.Dir == "" {
		return nil, errors.New("the embedded NATS server needs a directory")
	}
	options = &server.Options{
		ServerName:             "reckon",
		NoSigs:                 true,
		DontListen:             c.Listen == "",
		Authorization:          c.Token,
		MaxPayload:             maxMessageBytes,
		JetStream:              true,
		DisableJetStreamBanner: true,
		StoreDir:               c.Dir,
		SyncInterval:           time.Second,
		SyncAlways:             c.SyncAlways,
		TLSConfig:              c.TLS,
		TLSTimeout:             handshakeSeconds,
		AuthTimeout:            handshakeSeconds,
		MQTT: server.MQTTOpts{
			TLSConfig: c.TLS, TLSTimeout: handshakeSeconds, AuthTimeout: handshakeSeconds,
		},
	}
	if c.Listen != "" {
		if options.Host, options.Port, err = splitAddress(c.Listen); err != nil {
			return nil, fmt.Errorf("the NATS address: %w", err)
		}
	}
	if c.MQTTListen != "" {
		if options.MQTT.Host, options.MQTT.Port, err = splitAddress(c.MQTTListen); err != nil {
			return nil, fmt.Errorf("the MQTT address: %w", err)
		}
	}
	return options, nil
}

func splitAddress(address string) (host string, port int, err error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, err
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	switch {
	case err != nil:
		return "", 0, fmt.Errorf("%q has no port number", address)
	case number == 0:
		return host, server.RANDOM_PORT, nil
	}
	return host, int(number), nil
}

func (s *Server) start() error {
	log := &serverLog{logger: s.config.Logger.With("part", "nats"), fatal: make(chan error, 1)}
	s.nats.SetLogger(log, false, false)
	s.nats.Start()
	for deadline := time.Now().Add(startTimeout); !s.nats.ReadyForConnections(50 * time.Millisecond); {
		select {
		case err := <-log.fatal:
			return err
		default:
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("it is not ready after %v", startTimeout)
		}
	}
	if s.config.MQTTListen == "" {
		return nil
	}
	state, err := s.nats.Varz(nil)
	if err == nil {
		s.mqttAddr = net.JoinHostPort(state.MQTT.Host, strconv.Itoa(state.MQTT.Port))
	}
	return err
}

// URL is where NATS clients connect, or "" if nowhere.
func (s *Server) URL() string {
	if s.config.Listen == "" {
		return ""
	}
	return s.nats.ClientURL()
}

// MQTTAddr is the host:port where MQTT clients connect, or "" if nowhere.
func (s *Server) MQTTAddr() string { return s.mqttAddr }

// Connect returns a connection that uses no socket.
func (s *Server) Connect() (*nats.Conn, error) {
	return Connect("", s.config.Logger, nats.InProcessServer(s.nats), nats.Token(s.config.Token), nats.Timeout(time.Minute))
}

// Close stops the server, and returns once its streams are on disk.
func (s *Server) Close() {
	s.nats.Shutdown()
	s.nats.WaitForShutdown()
}

// serverLog passes on what the server says. A fatal error, such as a port in use, goes to Embed's caller.
type serverLog struct {
	logger *slog.Logger
	fatal  chan error
}

func (l *serverLog) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
		l.Errorf(format, args...)
	}
}

func (l *serverLog) Errorf(format string, args ...any)  { l.logger.Error(fmt.Sprintf(format, args...)) }
func (l *serverLog) Warnf(format string, args ...any)   { l.logger.Warn(fmt.Sprintf(format, args...)) }
func (l *serverLog) Noticef(format string, args ...any) { l.logger.Debug(fmt.Sprintf(format, args...)) }
func (l *serverLog) Debugf(string, ...any)              {}
func (l *serverLog) Tracef(string, ...any)              {}
