package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

func save(t testing.TB, from Cluster) []byte {
	t.Helper()
	var file bytes.Buffer
	written, err := Write(t.Context(), from, &file)
	must(t, err)
	if found, err := Verify(bytes.NewReader(file.Bytes())); found != written || err != nil {
		t.Fatalf("wrote %+v, and found %+v, %v", written, found, err)
	}
	return file.Bytes()
}

func send(t *testing.T, c Cluster, fleet string, reports ...model.Report) {
	t.Helper()
	outcome, err := c.Write(t.Context(), fleet, &model.Batch{Reports: reports})
	if err != nil || outcome.Accepted != len(reports) {
		t.Fatalf("got %+v, %v", outcome, err)
	}
}

func report(id string, lat, lon float64, at time.Time, speed float64) model.Report {
	return model.Report{
		ID: []byte(id), Lat: lat, Lon: lon, Time: at.UnixNano(), Speed: speed, Heading: 12.3456,
		HasTime: true, HasSpeed: true, HasHeading: true,
	}
}

func configure(t *testing.T, c Cluster, fleet string, patch model.SettingsPatch) {
	t.Helper()
	_, err := c.PutFleet(t.Context(), patch.Request(fleet))
	must(t, err)
}

func awaitShards(t *testing.T, c Cluster, n int) {
	Eventually(t, func() error {
		state, err := c.Cluster(t.Context())
		if err == nil && len(state.Shards) < n {
			return fmt.Errorf("%d shards", len(state.Shards))
		}
		return err
	})
}

func TestFormat1(t *testing.T) {
	c := Start(t, 1, 0)
	if got := load(t, c, golden(t)); got != (model.Inventory{Fleets: 3, Fences: 3, Vehicles: 5}) {
		t.Errorf("restored %+v", got)
	}
	expect(t, c, sample()...)
}

func TestFixesOutliveSettingsAndShapes(t *testing.T) {
	from, now := Start(t, 3, 100), time.Now()
	load(t, from, pack(t, crowd("crowd", 300, now.UnixMilli())))
	awaitShards(t, from, 3)

	configure(t, from, "changed", model.SettingsPatch{
		Reach: new(900_000.0), MaxSpeed: new(2000.0), MaxSkew: new(2 * time.Hour), Velocity: new(model.VelocityLearned),
	})
	own := report("own ttl", 1, 2, now, 3)
	own.TTL, own.Attrs = 5*time.Hour, []byte(attrs("driver", "Zoë", "load", 12))
	send(t, from, "changed", own, report("rocket", 3, 4, now, 1999.999), report("ahead", 5, 6, now.Add(time.Hour), 1),
		report("expired", 7, 8, now.Add(-48*time.Hour), 77.7), report("deleted", 1, 1, now, 0),
		report("learned", 9, 9, now.Add(-time.Minute), 10), report("learned", 9, 9.001, now, 10))
	must(t, from.DeleteVehicle(t.Context(), &reckonv1.DeleteVehicleRequest{Fleet: "changed", Id: "deleted"}))
	must(t, from.PutFences(t.Context(), model.FencesRequest("changed", sampleFences)))
	configure(t, from, "changed", model.SettingsPatch{
		TTL: new(time.Second), Reach: new(10.0), MaxSpeed: new(1.0), MaxSkew: new(time.Duration(0)), DropJumps: new(true),
	})
	want, file := dump(t, from), save(t, from)

	for _, shardSize := range []uint64{0, 60} {
		into := Start(t, 1, shardSize)
		if shardSize > 0 { // Give it shards whose borders come from other vehicles.
			load(t, into, pack(t, crowd("crowd", 150, now.UnixMilli()-1)))
			awaitShards(t, into, 3)
		}
		if got := load(t, into, file); got != (model.Inventory{Fleets: 2, Fences: 3, Vehicles: 305}) {
			t.Errorf("restored %+v", got)
		}
		expect(t, into, want...)
	}
}

func TestBackupWhileVehiclesCrossShards(t *testing.T) {
	const vehicles = 400
	c, began := Start(t, 1, 100), time.Now().Add(-time.Hour).UnixMilli()
	load(t, c, pack(t, crowd("crowd", vehicles, began)))
	awaitShards(t, c, 4)

	// Each round takes every vehicle elsewhere, a millisecond later. A backup's pages wait for rounds to pass.
	var acknowledged atomic.Int64
	var writing sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer writing.Wait()
	defer stop()
	writing.Go(func() {
		for round := int64(1); ctx.Err() == nil; {
			var batch model.Batch
			for i := range int64(vehicles) {
				lat, lon := float64(1+(i+round*31)%80), float64((i*7+round*97)%360-180)
				batch.Reports = append(batch.Reports, report(fmt.Sprintf("v%07d", i), lat, lon, time.UnixMilli(began+round), 1))
			}
			if _, err := c.Write(ctx, "crowd", &batch); err == nil {
				acknowledged.Store(round)
				round++
			}
		}
	})
	paced := meddle(c, func(string) error {
		seen := acknowledged.Load()
		Eventually(t, func() error {
			if acknowledged.Load() == seen {
				return errors.New("the writer is stuck")
			}
			return nil
		})
		return nil
	})
	for range 3 {
		found := oldest{time: time.Now().UnixNano()}
		floor := time.UnixMilli(began + acknowledged.Load()).UnixNano()
		inventory, err := read(bytes.NewReader(save(t, paced)), &found)
		if err != nil || inventory.Vehicles != vehicles || found.time < floor {
			t.Fatalf("got %+v, %v, with a fix %d ns older than the acknowledged one", inventory, err, floor-found.time)
		}
	}
}

// oldest finds the oldest fix in a backup.
type oldest struct {
	survey
	time int64
}

func (o *oldest) vehicles(batch *vehicleBatch) error {
	for _, r := range batch.Reports {
		o.time = min(o.time, r.Time)
	}
	return nil
}

func TestRestoreIntoAFleetThatExists(t *testing.T) {
	c, now := Start(t, 1, 0), time.Now()
	saved := crowd("crowd", 300, now.UnixMilli())
	saved.fences, saved.DropJumps = sampleFences[:2], true
	older, newer := report("v0000200", 5, 5, now.Add(-time.Second), 0), report("v0000001", 6, 6, now.Add(time.Second), 0)
	older.Attrs = []byte(attrs("gone", true, "route", "old"))
	configure(t, c, "crowd", model.SettingsPatch{TTL: new(time.Hour)})
	send(t, c, "crowd", older, newer, report("w", 7, 7, now, 0))
	must(t, c.PutFences(t.Context(), model.FencesRequest("crowd", []model.Fence{{Name: "depot", Area: sampleFences[0].Area}, sampleFences[2]})))
	before, file := dump(t, c)[0], pack(t, saved)

	saved.vehicles[1], saved.fences = before.vehicles[0], sampleFences
	saved.vehicles = append(saved.vehicles, before.vehicles[2])
	for range 2 {
		if got := load(t, meddle(c, func(string) error { return nil }), file); got.Vehicles != 300 {
			t.Errorf("restored %+v", got)
		}
		expect(t, c, saved)
	}
}

func TestInterruptedRestoreIsFinishedByRepeatingIt(t *testing.T) {
	c := Start(t, 1, 0)
	for calls := range 3 {
		ctx, cancel := context.WithCancel(t.Context())
		_, err := Restore(ctx, meddle(c, func(string) error {
			calls--
			if calls < 0 {
				cancel()
			}
			return ctx.Err()
		}), bytes.NewReader(golden(t)))
		cancel()
		if err == nil || !strings.Contains(err.Error(), "safe to repeat") {
			t.Fatalf("got %v", err)
		}
		if fleet, err := c.GetFleet(t.Context(), &reckonv1.GetFleetRequest{Fleet: "buses"}); fleet != sample()[1].Fleet {
			t.Errorf("it left the settings %+v, %v", fleet, err)
		}
		load(t, c, golden(t))
		expect(t, c, sample()...)
		for _, fleet := range sample() {
			must(t, c.DeleteFleet(t.Context(), &reckonv1.DeleteFleetRequest{Fleet: fleet.Name}))
		}
	}
}

func TestBusyMomentsAndRefusedFences(t *testing.T) {
	c, writes := Start(t, 1, 0), 0
	got, err := Restore(t.Context(), meddle(c, func(call string) error {
		if call == "PutFences" {
			return model.Errorf(model.Invalid, "no NATS")
		}
		writes++
		if writes%2 == 1 {
			return model.Errorf(model.Overloaded, "busy")
		}
		return nil
	}), bytes.NewReader(golden(t)))
	if got != (model.Inventory{Fleets: 3, Vehicles: 5}) || err == nil || !strings.Contains(err.Error(), `"buses": no NATS`) {
		t.Errorf("got %+v, %v", got, err)
	}
	want := sample()
	want[1].fences = nil
	expect(t, c, want...)
}

func TestVehiclesPastRetentionAreNotCounted(t *testing.T) {
	c, fleet := Start(t, 1, 0), crowd("crowd", 2, time.Now().UnixMilli())
	fleet.vehicles[1] = vehicle("w", fixAt(1, 1, 1e12, 0, 0), 1000, "")
	if got := load(t, c, pack(t, fleet)); got.Vehicles != 1 {
		t.Errorf("restored %+v", got)
	}
}

func TestAFixFromAWrongClockDoesNotStopARestore(t *testing.T) {
	c, fleet := Start(t, 1, 0), crowd("crowd", 2, time.Now().UnixMilli())
	fleet.vehicles[1] = vehicle("w", fixAt(1, 1, time.Now().AddDate(1, 0, 0).UnixMilli(), 0, 0), 1000, "")
	for range 2 {
		if got := load(t, c, pack(t, fleet)); got.Vehicles != 2 {
			t.Errorf("restored %+v", got)
		}
	}
}

func TestTooManyFleetsChangeNothing(t *testing.T) {
	c, own := Start(t, 1, 0), crowd("own", 0, 0)
	load(t, c, pack(t, own))
	var fleets []content
	for i := range model.MaxFleets {
		fleets = append(fleets, crowd(fmt.Sprintf("f%04d", i), 0, 0))
	}
	if _, err := Restore(t.Context(), c, bytes.NewReader(pack(t, fleets...))); model.CodeOf(err) != model.Invalid {
		t.Errorf("got %v", err)
	}
	expect(t, c, own)
}

func TestFailedBackupIsNoBackup(t *testing.T) {
	c := Start(t, 1, 0)
	load(t, c, golden(t))
	var file bytes.Buffer
	lists := 0
	_, err := Write(t.Context(), meddle(c, func(string) error {
		lists++
		if lists == 3 {
			return c.DeleteFleet(t.Context(), &reckonv1.DeleteFleetRequest{Fleet: "ships"})
		}
		return nil
	}), &file)
	if err == nil || !strings.Contains(err.Error(), `"ships" was deleted`) {
		t.Errorf("got %v", err)
	}
	expectRefusal(t, file.Bytes(), "truncated")

	reader, closed := io.Pipe()
	must(t, reader.Close())
	if _, err := Write(t.Context(), c, closed); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func TestSettingsAreLoosenedOnlyAsFarAsNeeded(t *testing.T) {
	var found survey
	_, err := read(bytes.NewReader(golden(t)), &found)
	must(t, err)
	want := sample()[1].Settings
	want.Reach, want.MaxSpeed, want.DropJumps, want.Velocity = 7407, 333.333, false, model.VelocityReported
	if got := found[1].whileLoading(time.Now()); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := found[2].whileLoading(time.Now()); got != sample()[2].Settings {
		t.Errorf("got %+v", got)
	}
}

func BenchmarkMillion(b *testing.B) {
	file := pack(b, crowd("crowd", 1_000_000, time.Now().UnixMilli()))
	for b.Loop() {
		c, began := Start(b, 1, 0), time.Now()
		load(b, c, file)
		restored := time.Now()
		_, err := Write(b.Context(), c, io.Discard)
		must(b, err)
		b.ReportMetric(restored.Sub(began).Seconds(), "s/restore")
		b.ReportMetric(time.Since(restored).Seconds(), "s/backup")
	}
}
