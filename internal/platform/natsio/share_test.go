package natsio

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
)

func openJetStream(t *testing.T, url string) jetstream.JetStream {
	conn, err := Connect(url, nil, nats.Timeout(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := JetStream(conn, "", jetstream.WithDefaultTimeout(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	return js
}

func TestAllStreamsFitTheStore(t *testing.T) {
	const account = "no_auth_user: u\naccounts {A {users: [{user: u, password: p}], jetstream {%s}}}"
	for name, c := range map[string]struct {
		jetstream, rest string
		store           int64
		replicas        int
	}{
		"1.2 GiB free":    {jetstream: "max_file_store: 900MB", store: 900 << 20},
		"a tiny disk":     {jetstream: "max_file_store: 8MB", store: 8 << 20},
		"the manifests":   {jetstream: "max_file_store: 7680MB", store: 7680 << 20, replicas: 3},
		"a small account": {rest: fmt.Sprintf(account, "max_file: 64MB, max_bytes_required: true"), store: 64 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var js jetstream.JetStream
			if c.replicas > 1 {
				js = openJetStream(t, natstest.StartCluster(t, c.jetstream)[0].URL)
			} else {
				js = openJetStream(t, natstest.Start(t, c.jetstream, c.rest).URL)
			}
			var total int64
			for i, share := range []Share{ReportsShare, EventsShare, HeldShare, RejectedShare} {
				size, err := share.MaxBytes(t.Context(), js, c.replicas)
				if err == nil {
					config := jetstream.StreamConfig{Name: fmt.Sprint(streamPrefix, i), MaxBytes: size, Replicas: c.replicas}
					_, err = js.CreateStream(t.Context(), config)
				}
				if want := min(c.store/share.divisor, share.most); err != nil || size < want/3*2 || size > want/4*5 {
					t.Errorf("stream %d got %d bytes, %v; want about %d", i, size, err, want)
				}
				total += size
			}
			if total >= c.store {
				t.Errorf("the streams take %d bytes of %d", total, c.store)
			}
		})
	}
}

func TestAProxyThatAcceptsAndClosesIsWaitedFor(t *testing.T) {
	proxy := listen(t)
	go func() {
		for conn, err := proxy.Accept(); err == nil; conn, err = proxy.Accept() {
			conn.Close()
		}
	}()
	connected := make(chan struct{})
	conn, err := Connect(proxy.Addr().String(), nil, nats.ConnectHandler(func(*nats.Conn) { close(connected) }))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	proxy.Close()
	server, err := Embed(EmbedConfig{Dir: t.TempDir(), Listen: proxy.Addr().String()})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	<-connected
}
