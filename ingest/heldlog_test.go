package ingest

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/reckon-fleet/reckon/internal/model"
)

// While a stream has no leader, any replica answers a request for its state.
func TestASuccessorDoesNotGoByAReplicaThatLags(t *testing.T) {
	t.Parallel()
	b := embedded(t)
	conn, js := b.connect(t), b.sender(t).js
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: heldStream, Subjects: []string{heldPrefix + ">"}}))
	before := must(conn.Request("$JS.API.STREAM.INFO."+heldStream, nil, time.Minute)).Data
	chunk, _ := encodeChunk("earlier", []model.Report{{ID: []byte("a")}}, func(int32) origin { return origin{} }, maxChunkBytes)
	must(js.Publish(t.Context(), heldPrefix+"0.f", chunk))

	var caughtUp atomic.Bool
	must(conn.Subscribe("replica.>", func(request *nats.Msg) {
		operation := strings.TrimPrefix(request.Subject, "replica.")
		if strings.HasPrefix(operation, "STREAM.INFO") && !caughtUp.Load() {
			_ = request.Respond(before)
		} else {
			_ = conn.PublishRequest("$JS.API."+operation, request.Reply, request.Data)
		}
	}))
	log := heldLog{conn: conn, api: "replica.", prefix: heldPrefix + "0.", claim: "successor"}
	if fleets, err := log.open(t.Context()); !errors.Is(err, errStray) {
		t.Errorf("from a replica that lacks a chunk: %v, %v", fleets, err)
	}
	caughtUp.Store(true)
	if fleets, err := log.open(t.Context()); err != nil || !slices.Equal(fleets, []string{"f"}) {
		t.Errorf("from one that has it: %v, %v", fleets, err)
	}
}
