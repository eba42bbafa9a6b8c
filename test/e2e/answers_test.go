package e2e

import (
	"context"
	"encoding/json"
	"hash/crc32"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"testing"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

func TestAnswersEqualAScanThroughKills(t *testing.T) {
	t.Parallel()
	reports, vehicles := recording(t), fleet{}
	for _, r := range reports {
		vehicles.apply(r)
	}
	ctx, c := start(t, shardSize(len(vehicles)/4))
	settings := rig.Object{"ttl": ttl.Seconds(), "reach": reach, "max_speed": maxSpeed}
	must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPut, buses, settings, nil))
	stream, err := c.OpenStream()
	must(t, err)
	defer stream.Close()
	want, random := fleet{}, rand.New(rand.NewPCG(1, 2))

	// The last five minutes are kept for the kill.
	end := reports[len(reports)-1].Time
	late := slices.IndexFunc(reports, func(r report) bool { return r.Time > end-5*60_000 })
	publish(ctx, t, stream, want, reports[:late], 1000)
	must(t, stream.AwaitEmpty(ctx))
	must(t, c.AwaitShards(ctx, 4))
	checkQueries(ctx, t, c, want, random)

	busiest, err := c.BusiestLeader(ctx)
	must(t, err)
	middle := (late + len(reports)) / 2
	publish(ctx, t, stream, want, reports[late:middle], 20)
	busiest.Kill()
	publish(ctx, t, stream, want, reports[middle:], 20)
	must(t, stream.AwaitEmpty(ctx))
	checkQueries(ctx, t, c, want, random)

	for _, p := range c.Processes() {
		p.Kill()
	}
	for _, p := range c.Processes() {
		must(t, p.Start())
	}
	must(t, c.AwaitHealthy(ctx))
	must(t, c.AwaitShards(ctx, 4))
	checkQueries(ctx, t, c, want, random)
}

// publish sends reports as NDJSON, so many at a time, and applies them to the scan's fleet. Each vehicle keeps to one
// of four subjects.
func publish(ctx context.Context, t *testing.T, stream *rig.Stream, want fleet, reports []report, atOnce int) {
	t.Helper()
	for chunk := range slices.Chunk(reports, atOnce) {
		var messages [4][]byte
		for _, r := range chunk {
			line, err := json.Marshal(r)
			must(t, err)
			message := &messages[crc32.ChecksumIEEE([]byte(r.ID))%4]
			*message = append(append(*message, line...), '\n')
			want.apply(r)
		}
		for i, message := range messages {
			if len(message) > 0 {
				must(t, stream.Publish(ctx, "buses."+strconv.Itoa(i), message))
			}
		}
	}
}
