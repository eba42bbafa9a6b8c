package grpcapi_test

import (
	"errors"
	"io"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/grpcapi"
	"github.com/reckon-fleet/reckon/internal/testkit/apitest"
)

// sure panics on an error, which fails the test with the line that it came from.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestFencesEventsAndWatches(t *testing.T) {
	c, fleet, ctx := newClient(t), apitest.FleetName(), t.Context()
	put := message[reckonv1.PutFencesRequest](t, `fleet:%q
		fences{name:"F" area{circle{center{lat:50 lon:10} radius:200}} dwell_ms:3600000
			where{field:"kind" op:OP_NE values{string_value:"car"}} where{field:"speed" op:OP_IN values{int_value:0} values{number_value:1.5}}}
		fences{name:"G" area{polygon{rings{points{lat:1 lon:1} points{lat:1 lon:2} points{lat:2 lon:2}}}}}`, fleet)
	sure(c.PutFences(ctx, put))
	listed := sure(c.ListFences(ctx, &reckonv1.ListFencesRequest{Fleet: fleet})).Fences
	if !slices.EqualFunc(listed, put.Fences, func(x, y *reckonv1.Fence) bool { return proto.Equal(x, y) }) {
		t.Fatalf("the fences came back as %v", listed)
	}

	events := sure(c.FollowEvents(ctx, &reckonv1.FollowEventsRequest{Fleet: fleet, After: "now"}))
	watch := sure(c.Watch(ctx, message[reckonv1.WatchRequest](t, `fleet:%q center{lat:50 lon:10}`, fleet)))
	start := sure(events.Recv()).NextCursor
	if change := sure(watch.Recv()); !change.Snapshot || len(change.Added) > 0 {
		t.Fatalf("the watch began with %v", change)
	}
	write := message[reckonv1.WriteRequest](t, `fleet:%q batch{reports{id:"a" lat:50.001 lon:10 speed:0}}`, fleet)
	sure(c.Write(ctx, write))
	if added := sure(watch.Recv()).Added; len(added) != 1 || added[0].Id != "a" || int(added[0].Distance) != 111 {
		t.Fatalf("added %v", added)
	}
	sure(c.Write(ctx, write))
	if change := sure(watch.Recv()); len(change.Updated) != 1 || len(change.Added) > 0 {
		t.Fatalf("after a second report came %v", change)
	}
	event := sure(events.Recv()).Events[0]
	page := sure(c.ListEvents(ctx, &reckonv1.ListEventsRequest{Fleet: fleet, After: start}))
	if event.Type != "enter" || event.Fence != "F" || len(page.Events) != 1 || !proto.Equal(page.Events[0], event) {
		t.Fatalf("followed %v, and listed %v", event, page)
	}
	density := sure(c.Density(
		ctx, message[reckonv1.DensityRequest](t, `fleet:%q bbox{west:0 south:0 east:12 north:60} columns:2 rows:1`, fleet),
	))
	if !slices.Equal(density.Cells, []uint32{0, 1}) {
		t.Errorf("the density is %v", density)
	}
	sure(c.DeleteFence(ctx, &reckonv1.DeleteFenceRequest{Fleet: fleet, Name: "F"}))
	if lost := sure(events.Recv()).Events[0]; lost.Type != "lost" || lost.Reason != "fence_deleted" || lost.Seq != 2 {
		t.Errorf("after the deletion came %v", lost)
	}
}

func TestBackupStreamsIntoRestore(t *testing.T) {
	start := func() reckonv1.ReckonClient {
		return reckonv1.NewReckonClient(connect(t, apitest.Start(t, t.TempDir()).Server, grpcapi.Options{}))
	}
	from, into, ctx := start(), start(), t.Context()
	sure(from.Write(ctx, message[reckonv1.WriteRequest](t, `fleet:"f" batch{reports{id:"a" lat:50 lon:10}}`)))
	backup, restore := sure(from.Backup(ctx, &reckonv1.BackupRequest{})), sure(into.Restore(ctx))
	for piece, err := backup.Recv(); !errors.Is(err, io.EOF); piece, err = backup.Recv() {
		sure(0, restore.Send(sure(piece, err)))
	}
	if restored := sure(restore.CloseAndRecv()); restored.Fleets != 1 || restored.Vehicles != 1 {
		t.Fatalf("restored %v", restored)
	}
	if v := sure(into.GetVehicle(ctx, &reckonv1.GetVehicleRequest{Fleet: "f", Id: "a"})); v.Lat != 50 {
		t.Errorf("got %v", v)
	}
}
