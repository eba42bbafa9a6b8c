package access

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cli"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/internal/testkit/tlstest"
)

const patience = standalonetest.Patience

func connectNATS(url string, options ...nats.Option) (*nats.Conn, error) {
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	return nats.Connect(url, append(options, quiet, nats.NoReconnect(), nats.Timeout(patience))...)
}

// mayDo reports whether the server lets a token publish or subscribe to a subject.
func mayDo(t *testing.T, s *running, token, action string) bool {
	conn := must(connectNATS(s.NATS, nats.Token(token)))
	defer conn.Close()
	var err error
	if verb, subject, _ := strings.Cut(action, " "); verb == "publish" {
		err = conn.Publish(subject, []byte(report))
	} else {
		_, err = conn.SubscribeSync(subject)
	}
	if err := errors.Join(err, conn.FlushTimeout(patience)); err != nil {
		t.Fatal(err)
	}
	return conn.LastError() == nil
}

func TestNATSKeepsTokensToTheirFleets(t *testing.T) {
	t.Parallel()
	s := serve(t, "--token", root, "--auth-file", authFile(t))
	for _, stranger := range []nats.Option{nats.Token(""), nats.Token(root + "x"), nats.UserInfo(root, "")} {
		if _, err := connectNATS(s.NATS, stranger); !errors.Is(err, nats.ErrAuthorization) {
			t.Errorf("a stranger: %v", err)
		}
	}
	for action, rule := range map[string]struct {
		need      string
		aboutVans bool
	}{
		"publish reckon.reports.vans":       {"write", true},
		"publish reckon.reports.vans.7":     {"write", true},
		"subscribe reckon.events.vans.>":    {"read", true},
		"subscribe reckon.rejected.vans":    {"read", true},
		"subscribe reckon.events.>":         {"read", false},
		"subscribe reckon.reports.vans":     {"admin", false},
		"subscribe _RECKON.>":               {"admin", false},
		"subscribe >":                       {"admin", false},
		"publish reckon.events.cars.enter":  {"admin", false},
		"publish reckon.partitions.0.vans":  {"admin", false},
		"publish $JS.API.STREAM.INFO.OTHER": {"admin", false},
	} {
		for token, want := range verdicts(rule.need, rule.aboutVans) {
			if want != unknown && mayDo(t, s, token, action) != (want == admitted) {
				t.Errorf("%s with %s: not %s", action, token, want)
			}
		}
	}

	// JetStream sends its confirmation wherever the sender asks. That must not spoil another fleet's events.
	device := must(connectNATS(s.NATS, nats.UserInfo("any", holder{"write", "cars"}.token())))
	defer device.Close()
	if err := device.PublishRequest("reckon.reports.cars", "reckon.events.vans.enter", []byte(report)); err != nil {
		t.Fatal(err)
	}
	must(device.Request("reckon.reports.cars", []byte(report), patience))
	s.await("/v1/fleets/cars/vehicles/a", bearer(root)...)
	s.await("/v1/fleets/vans/vehicles/a", bearer(root)...)
	if text := s.expect(200, "GET", "/v1/fleets/vans/events", "", bearer(root)...); !strings.Contains(text, `"events":[]`) {
		t.Errorf("the fleet has events: %s", text)
	}
}

// publishMQTT sends one report with a quality of service of 1, by MQTT 3.1.1.
func publishMQTT(conn net.Conn, password, topic, payload string) error {
	defer conn.Close()
	field := func(text string) string { return "\x00" + string(rune(len(text))) + text }
	for _, packet := range []struct{ kind, body, answer string }{
		{"\x10", field("MQTT") + "\x04\xc2\x00\x00" + field("device") + field("any") + field(password), "\x20\x02\x00\x00"},
		{"\x32", field(topic) + "\x00\x01" + payload, "\x40\x02\x00\x01"},
	} {
		answer := make([]byte, len(packet.answer))
		_, errWrite := io.WriteString(conn, packet.kind+string(rune(len(packet.body)))+packet.body)
		_, errRead := io.ReadFull(conn, answer)
		if err := errors.Join(errWrite, errRead); err != nil || string(answer) != packet.answer {
			return fmt.Errorf("the answer is %q: %w", answer, err)
		}
	}
	return nil
}

func TestTLSOnEveryListener(t *testing.T) {
	t.Parallel()
	authority := tlstest.New(t)
	cert, key := authority.Issue(t, "localhost")
	s := serve(t, "--token", root, "--auth-file", authFile(t), "--tls-cert", cert, "--tls-key", key, "--mqtt-listen", anyPort)
	s.tls = &tls.Config{RootCAs: authority.Pool, ServerName: "localhost"}
	device := holder{"write", "vans"}.token()
	vehicle := func(id string) string { return strings.Replace(report, `"a"`, `"`+id+`"`, 1) }

	secure := func() net.Conn { return must(tls.Dial("tcp", s.MQTT, s.tls)) }
	if publishMQTT(secure(), "wrong", "reckon/reports/vans", report) == nil ||
		publishMQTT(must(net.Dial("tcp", s.MQTT)), device, "reckon/reports/vans", report) == nil {
		t.Error("MQTT takes a wrong password, or one without TLS")
	}
	_ = publishMQTT(secure(), device, "reckon/reports/cars", report) // MQTT has no way to say no
	conn := must(connectNATS(s.NATS, nats.Token(device), nats.Secure(s.tls)))
	defer conn.Close()
	must(conn.Request("reckon.reports.vans", []byte(vehicle("nats")), patience))
	if err := publishMQTT(secure(), device, "reckon/reports/vans/7", vehicle("mqtt")); err != nil || !conn.TLSRequired() {
		t.Errorf("MQTT: %v; NATS requires TLS: %v", err, conn.TLSRequired())
	}
	s.await("/v1/fleets/vans/vehicles/nats", bearer(root)...)
	s.await("/v1/fleets/vans/vehicles/mqtt", bearer(root)...)
	s.expect(404, "GET", "/v1/fleets/cars", "", bearer(root)...)

	for config, want := range map[*tls.Config]codes.Code{s.tls: codes.OK, nil: codes.Unavailable} {
		client := reckonv1.NewReckonClient(dialGRPC(t, s.GRPC, config))
		_, err := client.ListFleets(withToken(t.Context(), root), &reckonv1.ListFleetsRequest{})
		if status.Code(err) != want {
			t.Errorf("gRPC: want %v, got %v", want, err)
		}
	}
	for ca, works := range map[string]bool{authority.File: true, tlstest.New(t).File: false} {
		var said bytes.Buffer
		args := []string{"get", "mqtt", "--fleet=vans", "--server", s.HTTP, "--token", root, "--tls-ca", ca}
		if (cli.Run(t.Context(), args, nil, &said, &said) == 0) != works {
			t.Errorf("the command line, which should work: %v: %s", works, &said)
		}
	}
	s.HTTP = strings.Replace(s.HTTP, "https", "http", 1)
	s.expect(400, "GET", "/healthz", "")
}

func TestOutsideNATSWithPasswordAndMutualTLS(t *testing.T) {
	t.Parallel()
	authority := tlstest.New(t)
	cert, key := authority.Issue(t, "localhost")
	config := must(tlsconfig.Load(cert, key, nil)).Server()
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, authority.Pool
	outside := must(server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true, JetStream: true, StoreDir: t.TempDir(),
		Username: "reckon", Password: root, TLSConfig: config, TLSVerify: true, TLSTimeout: 60, AuthTimeout: 60,
	}))
	outside.Start()
	t.Cleanup(func() { outside.Shutdown(); outside.WaitForShutdown() })
	if !outside.ReadyForConnections(patience) {
		t.Fatal("NATS has not started")
	}
	s := serve(t, "--nats", outside.ClientURL(), "--nats-user", "reckon", "--nats-password", root,
		"--nats-ca", authority.File, "--nats-cert", cert, "--nats-key", key)
	conn := must(connectNATS(outside.ClientURL(), nats.UserInfo("reckon", root),
		nats.RootCAs(authority.File), nats.ClientCert(cert, key)))
	defer conn.Close()
	must(conn.Request("reckon.reports.vans", []byte(report), patience))
	s.await("/v1/fleets/vans/vehicles/a")
}

func TestWithdrawingATokenEndsItsStreams(t *testing.T) {
	t.Parallel()
	kept, withdrawn, added := holder{"admin", "*"}, holder{"admin", "vans"}, holder{"read", "vans"}
	path := writeAuthFile(t, filepath.Join(t.TempDir(), "auth.json"), kept, withdrawn)
	s := serve(t, "--auth-file", path)
	s.expect(200, "POST", "/v1/fleets/vans/reports", report, bearer(withdrawn.token())...)
	s.expect(401, "GET", "/v1/fleets/vans", "", bearer(added.token())...)

	watch, err := s.open("POST", "/v1/fleets/vans/watch", `{"area":{"bbox":[0,0,5,5]}}`, bearer(withdrawn.token())...)
	if err != nil {
		t.Fatal(err)
	}
	defer watch.Body.Close()
	writes := must(reckonv1.NewReckonClient(dialGRPC(t, s.GRPC, nil)).WriteStream(withToken(t.Context(), withdrawn.token())))
	if err := writes.Send(&reckonv1.WriteRequest{Fleet: "vans"}); err != nil {
		t.Fatal(err)
	}
	must(writes.Recv())
	closed := make(chan struct{})
	must(connectNATS(s.NATS, nats.Token(withdrawn.token()), nats.ClosedHandler(func(*nats.Conn) { close(closed) })))
	bystander := must(connectNATS(s.NATS, nats.Token(kept.token())))
	defer bystander.Close()

	writeAuthFile(t, path, kept, added)
	s.await("/v1/fleets/vans", bearer(added.token())...)
	s.expect(401, "GET", "/v1/fleets/vans", "", bearer(withdrawn.token())...)
	if text := string(must(io.ReadAll(watch.Body))); !strings.Contains(text, "withdrawn") {
		t.Errorf("the watch ends with: %s", text)
	}
	if _, err := writes.Recv(); err == nil {
		t.Error("the gRPC stream goes on")
	}
	<-closed
	if err := bystander.FlushTimeout(patience); err != nil {
		t.Errorf("another token's connection: %v", err)
	}
}
