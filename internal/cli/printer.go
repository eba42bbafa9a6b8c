package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
	"github.com/reckon-fleet/reckon/internal/model"
)

// printer prints answers as a table, or exactly as the HTTP API would write them. What is said about an answer goes
// to standard error, so that standard output holds only the answer.
type printer struct {
	cmd     *cobra.Command
	asTable bool
	format  apijson.Format
}

// output keeps CSV, which has no escapes of its own, harmless when it goes to a terminal.
func (p printer) output() apijson.Output {
	w := p.cmd.OutOrStdout()
	if p.format != apijson.CSV || !isTerminal(w) {
		return apijson.To(w)
	}
	return func(piece []byte, _ bool) error {
		_, err := io.WriteString(w, escapeLines(string(piece)))
		return err
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func (p printer) vehicle(v client.Vehicle) error {
	vehicle := toModel(v)
	if p.asTable {
		return printVehicle(p.cmd.OutOrStdout(), &vehicle)
	}
	return apijson.Vehicle(p.output(), p.format, &vehicle)
}

func (p printer) page(answer client.Page, countOnly bool) (err error) {
	page := model.Page{Count: answer.Count, Vehicles: allToModel(answer.Vehicles), NextCursor: answer.NextCursor}
	page.Coverage, page.Window, page.From, page.To = basisToModel(answer.Basis)
	switch {
	case countOnly && (p.asTable || p.format == apijson.CSV):
		_, err = fmt.Fprintln(p.cmd.OutOrStdout(), page.Count)
	case p.asTable:
		err = printVehicles(p.cmd.OutOrStdout(), page.Vehicles, apijson.Shape{Stay: page.Window})
		p.cmd.PrintErrf("%s %s.\n", counted(page.Count, "vehicle"), describeTimes(page.Window, page.From, page.To))
	default:
		err = apijson.Page(p.output(), p.format, &page)
	}
	if page.NextCursor != "" {
		p.cmd.PrintErrf("Only %s of %s are shown; --all prints them all.\n", grouped(len(page.Vehicles)), grouped(page.Count))
	}
	p.warnOfMissing(page.Missing)
	return err
}

func (p printer) neighbours(answer client.Neighbours) (err error) {
	near := model.Neighbours{Vehicles: allToModel(answer.Vehicles)}
	near.Coverage, near.Window, near.From, near.To = basisToModel(answer.Basis)
	for _, span := range answer.Timeline {
		near.Timeline = append(near.Timeline, model.TimelineEntry{From: span.From.UnixMilli(), To: span.To.UnixMilli(), IDs: span.IDs})
	}
	switch {
	case !p.asTable:
		err = apijson.Neighbours(p.output(), p.format, &near)
	case near.Window:
		err = printTimeline(p.cmd.OutOrStdout(), near.Timeline)
	default:
		err = printVehicles(p.cmd.OutOrStdout(), near.Vehicles, apijson.Shape{Distance: true})
		p.cmd.PrintErrf("%s %s.\n", counted(len(near.Vehicles), "vehicle"), describeTimes(false, near.From, near.To))
	}
	p.warnOfMissing(near.Missing)
	return err
}

func (p printer) warnOfMissing(missing []geo.Box) {
	if len(missing) > 0 {
		p.cmd.PrintErrf("The answer is partial: it lacks the regions %s.\n", apijson.AppendBoxes(nil, missing))
	}
}

func boxOf(r client.Region) geo.Box { return geo.Box{West: r[0], South: r[1], East: r[2], North: r[3]} }

func basisToModel(b client.Basis) (coverage model.Coverage, window bool, from, to int64) {
	coverage.ShardsAsked = b.ShardsAsked
	for _, r := range b.Missing {
		coverage.Missing = append(coverage.Missing, boxOf(r))
	}
	if b.At.IsZero() {
		return coverage, true, b.From.UnixMilli(), b.To.UnixMilli()
	}
	return coverage, false, b.At.UnixMilli(), b.At.UnixMilli()
}

func allToModel(vehicles []client.Vehicle) []model.Vehicle {
	converted := make([]model.Vehicle, len(vehicles))
	for i, v := range vehicles {
		converted[i] = toModel(v)
	}
	return converted
}

func toModel(v client.Vehicle) model.Vehicle {
	vehicle := model.Vehicle{
		ID: v.ID, Point: geo.Point{Lat: v.Lat, Lon: v.Lon},
		Fix: geo.Fix{
			Point: geo.Point{Lat: v.Fix.Lat, Lon: v.Fix.Lon}, Time: v.Fix.Time.UnixMilli(), Speed: v.Speed, Heading: v.Heading,
		},
		ExpiresAt: v.ExpiresAt.UnixMilli(), Expired: v.Expired, Distance: v.Distance,
		EntersAt: v.EntersAt.UnixMilli(), LeavesAt: v.LeavesAt.UnixMilli(),
	}
	if v.Fix.Speed != nil && v.Fix.Heading != nil {
		vehicle.Learned, vehicle.ReportedSpeed, vehicle.ReportedHeading = true, *v.Fix.Speed, *v.Fix.Heading
	}
	var attrs model.AttrsBuilder
	for key, value := range v.Attrs {
		switch value := value.(type) {
		case string:
			attrs.Add([]byte(key), model.String, []byte(value))
		case bool:
			attrs.Add([]byte(key), model.Bool, strconv.AppendBool(nil, value))
		case json.Number:
			attrs.Add([]byte(key), model.Number, []byte(value))
		}
	}
	vehicle.Attrs = model.Attrs(attrs.Finish())
	return vehicle
}
