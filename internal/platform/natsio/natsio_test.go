package natsio

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
)

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func TestAnOldServerIsRefusedByName(t *testing.T) {
	listener := listen(t)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, `INFO {"version":"2.8.4","proto":1,"headers":true,"max_payload":1024}`+"\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				fmt.Fprint(conn, "PONG\r\n")
			}
		}
	}()
	_, err := Connect(listener.Addr().String(), nil, nats.Timeout(time.Minute))
	if err == nil || !strings.Contains(err.Error(), "2.8.4") || !strings.Contains(err.Error(), "2.9 or later") {
		t.Errorf("got %v; want both versions named", err)
	}
}

func TestAPortInUseIsNamed(t *testing.T) {
	taken := listen(t).Addr().String()
	for _, config := range []EmbedConfig{{Listen: taken}, {MQTTListen: taken}} {
		config.Dir = t.TempDir()
		if _, err := Embed(config); err == nil || !strings.Contains(err.Error(), taken) {
			t.Errorf("%+v: got %v; want the address named", config, err)
		}
	}
}

func TestConnectWaitsForALateServerButNotForARefusal(t *testing.T) {
	listener := listen(t)
	address := listener.Addr().String()
	listener.Close()
	connected := make(chan struct{})
	conn, err := Connect(address, nil, nats.Token("secret"), nats.ConnectHandler(func(*nats.Conn) { close(connected) }))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	server, err := Embed(EmbedConfig{Dir: t.TempDir(), Listen: address, Token: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	<-connected
	if _, err := Connect(server.URL(), nil, nats.Timeout(time.Minute)); err == nil {
		t.Error("a connection without the token was taken")
	}
}
