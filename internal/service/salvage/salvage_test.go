package salvage

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// outcome is what was salvaged: the report, and a line for each fleet, fence and vehicle.
type outcome struct {
	*Report
	lines []string
}

func salvageAll(t *testing.T, dirs ...string) (o outcome) {
	t.Helper()
	var file bytes.Buffer
	var err error
	o.Report, err = Write(t.Context(), dirs, &file, func(string) {})
	must(t, err)
	inventory, err := backup.Verify(&file)
	must(t, err)

	folders, err := openFolders(dirs)
	defer closeFolders(folders)
	must(t, err)
	s := &source{found: newFindings()}
	_, err = readGroups(t.Context(), folders, s.found, func(string) {})
	must(t, err)
	fleets, _ := s.Fleets(t.Context())
	for _, fleet := range fleets {
		o.lines = append(o.lines, "fleet "+fleet.Name)
		fences, _ := s.ListFences(t.Context(), &reckonv1.ListFencesRequest{Fleet: fleet.Name})
		for _, fence := range fences.Fences {
			o.lines = append(o.lines, "fence "+fence.Name)
		}
		page, _ := s.ListVehicles(t.Context(), &reckonv1.ListVehiclesRequest{Fleet: fleet.Name, Limit: new(int32(99))})
		for _, v := range page.Vehicles {
			line := fmt.Sprintf("%s@%d", v.ID, v.Fix.Time-epoch)
			for key := range v.Attrs.All() {
				line += " " + key
			}
			o.lines = append(o.lines, line)
		}
	}
	if count := inventory.Fleets + inventory.Fences + inventory.Vehicles; count != len(o.lines) {
		t.Errorf("the file holds %+v, not %q", inventory, o.lines)
	}
	return o
}

func (o outcome) holds(t *testing.T, want ...string) outcome {
	t.Helper()
	if !slices.Equal(o.lines, want) {
		t.Errorf("salvaged %q, want %q", o.lines, want)
	}
	return o
}

func (o outcome) says(t *testing.T, group wire.GroupID, want State) outcome {
	t.Helper()
	i := slices.IndexFunc(o.Groups, func(g GroupReport) bool { return g.Name == group.Name() })
	if i < 0 || o.Groups[i].State != want {
		t.Errorf("%s is not %s: %+v", group.Name(), want, o.Groups)
	}
	return o
}

func (o outcome) lacks(t *testing.T, want ...FleetLoss) {
	t.Helper()
	if !slices.Equal(o.Losses, want) {
		t.Errorf("the losses are %+v, want %+v", o.Losses, want)
	}
}

func TestTheMostUpToDateLogWinsOverALongerOne(t *testing.T) {
	w := newWorld(t)
	w.report(west, "a", 1, -5)
	deposed := w.logs[west].fork()
	deposed.add(write("a", 7, -5))
	deposed.add(write("a", 8, -5))
	deposed.add(write("a", 9, -5))
	w.logs[west].elect()
	w.report(west, "a", 2, -5)
	stale, current := w.folder(0, part{log: deposed}), w.folder(1, part{log: w.logs[west]})

	salvageAll(t, stale, current).holds(t, "fleet vans", "a@2").says(t, west, Whole).says(t, east, Lost)
	salvageAll(t, current, stale, current).holds(t, "fleet vans", "a@2")
	salvageAll(t, stale).holds(t, "fleet vans", "a@9").says(t, west, Minority)
}

func TestCompleteNeedsTwoOfThreeOfTheCatalogAndEveryShard(t *testing.T) {
	w := newWorld(t)
	parts := []part{{log: w.logs[west]}, {log: w.logs[east]}, {log: w.logs[wire.CatalogGroup]}}
	first := w.folder(0, parts...)
	if got := salvageAll(t, first, w.folder(1, parts...)); !got.Complete {
		t.Errorf("two of three are not complete: %+v", got.Report)
	}
	for _, second := range []string{w.folder(0, parts...), w.folder(1, parts[1:]...), w.folder(1, parts[:2]...)} {
		if got := salvageAll(t, first, second); got.Complete {
			t.Errorf("it is complete with one replica of a group: %+v", got.Report)
		}
	}
}

func TestAVehicleInAHandoffHasItsReleasedFix(t *testing.T) {
	w := newWorld(t)
	w.report(west, "a", 1, -5, "kind")
	w.report(west, "a", 2, 5, "fuel")
	salvageAll(t, w.folder(0, part{log: w.logs[west]})).holds(t, "fleet vans", "a@2 fuel kind").lacks(t)
}

func TestDeletionsStayWhicheverCopyIsReadFirst(t *testing.T) {
	for _, c := range []struct {
		from, to wire.GroupID
		lon      float64
	}{{west, east, 5}, {east, west, -5}} {
		w := newWorld(t)
		w.report(c.from, "a", 1, -c.lon)
		deposed := w.logs[c.from].fork()
		deposed.add(write("a", 9, -c.lon))
		w.report(c.from, "a", 2, c.lon)
		w.adopt(c.from, c.to)
		w.logs[c.to].add(deletion("a", 2))
		target := w.folder(0, part{log: w.logs[c.to]})
		salvageAll(t, target, w.folder(1, part{log: w.logs[c.from]})).holds(t, "fleet vans")
		salvageAll(t, target, w.folder(1, part{log: deposed})).holds(t, "fleet vans")
	}
}

func TestAFleetMadeAgainHasNothingOfTheOldOne(t *testing.T) {
	w := newWorld(t)
	w.report(west, "a", 1, -5)
	w.logs[west].add(fence("depot"))
	salvageAll(t, w.folder(0, part{log: w.logs[west]})).holds(t, "fleet vans", "fence depot", "a@1")

	w.logs[east].add(install(config(5)))
	got := salvageAll(t, w.folder(0, part{log: w.logs[west]}, part{log: w.logs[east]}, part{log: w.logs[wire.CatalogGroup]}))
	if got.holds(t, "fleet vans"); got.SettingsFrom != "shard 2" {
		t.Errorf("the settings are from %s", got.SettingsFrom)
	}
}

func TestTheDirectoryShowsWhatALostShardHeld(t *testing.T) {
	w := newWorld(t)
	w.report(east, "gone", 1, 5)
	w.report(west, "stays", 1, -5)
	w.report(west, "moved", 1, -5)
	lagging := w.logs[west].fork()
	w.report(west, "moved", 2, 5)
	w.adopt(west, east)
	salvageAll(t, w.folder(0, part{log: lagging}, part{log: w.logs[wire.FirstDirectory]})).
		holds(t, "fleet vans", "moved@1", "stays@1").says(t, east, Lost).says(t, wire.CatalogGroup, Lost).
		lacks(t, FleetLoss{Fleet: "vans", Missing: 1, Outdated: 1})
}

func TestDamagedSnapshots(t *testing.T) {
	w := newWorld(t)
	log := w.logs[west]
	for _, id := range []string{"busy", "deleted", "idle"} {
		w.report(west, id, 1, -5, "kind")
	}
	lagging := log.fork()
	w.report(west, "busy", 2, -5, "fuel")
	w.report(west, "busy", 3, 5, "load")
	w.report(west, "new", 3, -5, "kind")
	log.add(deletion("deleted", 1))
	end := len(lagging.entries)
	broken := func(snapshotAt, first int) string {
		dir := w.folder(0, part{log: log, snapshotAt: snapshotAt, first: first})
		must(t, os.Truncate(filepath.Join(dir, "snapshots", "1.snap"), 100))
		return dir
	}
	all := []string{"fleet vans", "busy@3 fuel kind load", "idle@1 kind", "new@3 kind"}
	catalog := w.folder(2, part{log: w.logs[wire.CatalogGroup]})

	salvageAll(t, w.folder(0, part{log: log, snapshotAt: end + 1, first: end})).holds(t, all...).says(t, west, Minority)
	got := salvageAll(t, broken(end+1, 1)).holds(t, all...).says(t, west, Minority)
	if len(got.Damage) != 1 || !strings.Contains(got.Damage[0], "1.snap") {
		t.Errorf("the damage is %q", got.Damage)
	}
	// Another replica's snapshot joins up with the log, or does not.
	other := w.folder(1, part{log: lagging, snapshotAt: end, first: end})
	salvageAll(t, broken(end+2, end+1), other).holds(t, all...).says(t, west, Minority).lacks(t)
	salvageAll(t, broken(end+2, end+2), other).holds(t, "fleet vans", "busy@3 kind load", "idle@1 kind", "new@3 kind").
		says(t, west, Gap).lacks(t, FleetLoss{Fleet: "vans", FromReports: 1})
	salvageAll(t, broken(end+1, end+1), catalog).holds(t, "fleet vans", "busy@3 fuel load", "new@3 kind").says(t, west, Gap)
}

func TestAnEntryThatCannotBeAppliedCostsOnlyItself(t *testing.T) {
	w := newWorld(t)
	w.report(west, "a", 1, -5)
	log := w.logs[west]
	log.add(write("a", 2, -5))
	bad := log.entries[len(log.entries)-1]
	bad.Data = raftfsm.Entry(epoch, [][]byte{{0x07}}) // no protobuf
	w.report(west, "b", 3, -5)
	salvageAll(t, w.folder(0, part{log: log})).holds(t, "fleet vans", "a@1", "b@3").says(t, west, Gap)

	bad.Data[0] = 99
	refused(t, "newer release", w.folder(0, part{log: log}))
}

func refused(t *testing.T, words string, dirs ...string) {
	t.Helper()
	if _, err := Write(context.Background(), dirs, io.Discard, func(string) {}); err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a refusal with %q", err, words)
	}
}

func TestWhichFoldersGoTogether(t *testing.T) {
	w, other := newWorld(t), newWorld(t)
	w.report(west, "a", 1, -5)
	w.report(east, "b", 1, 5)
	first, second := w.folder(0, part{log: w.logs[west]}), w.folder(1, part{log: w.logs[east]})
	foreign := other.folder(0, part{log: other.logs[west]})
	refused(t, "different clusters", first, foreign)
	refused(t, "not a data folder", first, t.TempDir())
	refused(t, "cannot read the folder", filepath.Join(first, "absent"))
	refused(t, "nothing can be salvaged", w.folder(2))

	for _, dir := range []string{second, foreign} {
		must(t, os.Remove(filepath.Join(dir, "node.json")))
	}
	refused(t, "salvage it on its own", first, foreign)
	serve := t.TempDir()
	must(t, os.Rename(first, filepath.Join(serve, "node-1")))
	must(t, os.Rename(second, filepath.Join(serve, "node-2")))
	salvageAll(t, serve).holds(t, "fleet vans", "a@1", "b@1")
}
