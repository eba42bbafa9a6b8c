package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/service/salvage"
	"github.com/reckon-fleet/reckon/internal/wire"
)

func printSalvage(w io.Writer, r *salvage.Report, path string) error {
	t := newTable(w, "GROUP", "STATE", "UNDAMAGED REPLICAS", "LAST WRITE", "READ FROM")
	for _, g := range r.Groups {
		replicas, lastWrite := "-", "-"
		if g.Replicas > 0 {
			replicas = fmt.Sprintf("%d of %d", g.Found, g.Replicas)
		}
		if !g.LastWrite.IsZero() {
			lastWrite = g.LastWrite.Format(time.RFC3339)
		}
		t.row(g.Name, string(g.State), replicas, lastWrite, cmp.Or(strings.Join(g.From, ", "), "-"))
	}
	if err := t.flush(); err != nil {
		return err
	}
	var text strings.Builder
	list := func(heading string, items []string) {
		if len(items) > 0 {
			fmt.Fprintf(&text, "\n%s:\n", heading)
		}
		for _, item := range items {
			fmt.Fprintf(&text, "- %s\n", escapeText(item))
		}
	}
	list("Damaged, and left out", r.Damage)
	list("What may be missing", append(groupLosses(r), fleetLosses(r)...))
	fmt.Fprintf(&text, "\nSalvaged %s, %s and %s into %s.\n",
		counted(r.Fleets, "fleet"), counted(r.Fences, "fence"), counted(r.Vehicles, "vehicle"), escapeText(path))
	if r.Complete {
		text.WriteString("Enough replicas survive to hold all that was acknowledged while their nodes ran.\n")
	}
	text.WriteString("The end of a log may hold reports and changes that were never acknowledged. They are included.\n")
	_, err := io.WriteString(w, text.String())
	return err
}

func groupLosses(r *salvage.Report) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	minorities, lacksDirectory := 0, false
	for _, g := range r.Groups {
		isBroken := g.State == salvage.Lost || g.State == salvage.Gap
		switch {
		case g.Kind == wire.KindDirectory:
			lacksDirectory = lacksDirectory || isBroken
		case g.State == salvage.Minority:
			minorities++
		case g.Kind == wire.KindCatalog && isBroken:
			add("The catalog is lost or has a gap. Fleets and fences are the newest copies that survive, with the settings "+
				"from %s; later changes to them are missing.", cmp.Or(r.SettingsFrom, "no group"))
		case g.State == salvage.Lost:
			add("Nothing of %s survives. Vehicles last seen in %s are missing, or have an older fix.", g.Name, regionsOf(g))
		case g.State == salvage.Gap:
			add("The history of %s has a gap at log entry %d. Vehicles last seen in %s are missing, or have an older fix, "+
				"unless they reported after the gap.", g.Name, g.LastIndex+1, regionsOf(g))
		}
	}
	if minorities > 0 {
		add("Too few replicas of %s survive to be sure that they were up to date. Reports, deletions and changes "+
			"after the last write that they hold are missing.", counted(minorities, "group"))
	}
	if lacksDirectory && !r.Complete {
		add("A directory is lost or has a gap, so more vehicles may be missing than are counted here.")
	}
	return lines
}

func regionsOf(g salvage.GroupReport) string {
	var boxes []string
	for _, box := range g.Regions {
		boxes = append(boxes, fmt.Sprintf("%.4f,%.4f,%.4f,%.4f", box[0], box[1], box[2], box[3]))
	}
	return strings.Join(boxes, " or ") + " (west,south,east,north)"
}

func fleetLosses(r *salvage.Report) (lines []string) {
	for _, loss := range r.Losses {
		add := func(count int, what string) {
			if count > 0 {
				lines = append(lines, fmt.Sprintf("Fleet %s: %s %s.", loss.Fleet, counted(count, "vehicle"), what))
			}
		}
		add(loss.Missing, "known by id, of which no fix survives")
		add(loss.Outdated, "saved with a fix from before a move to another shard")
		add(loss.FromReports, "rebuilt from reports after a gap, whose attrs may be incomplete or out of date")
		if loss.FencesOutdated {
			lines = append(lines, fmt.Sprintf("Fleet %s: the last changes to its fences are missing.", loss.Fleet))
		}
	}
	return lines
}
