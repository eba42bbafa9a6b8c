package backup

import (
	"context"
	"io"
	"slices"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Cluster is what is backed up and restored.
type Cluster interface {
	model.Tracker
	model.Fences
}

// Source is what a backup is read from. Fleets and fences come by name, and vehicles by id.
type Source interface {
	Fleets(ctx context.Context) ([]model.Fleet, error)
	ListFences(ctx context.Context, request *reckonv1.ListFencesRequest) (model.FencePage, error)
	ListVehicles(ctx context.Context, request *reckonv1.ListVehiclesRequest) (model.Page, error)
}

// Write writes a backup of a cluster that may go on taking reports. Each vehicle is in it once, with a fix at least
// as new as the last one acknowledged before the call. What a failed call has written is refused as truncated.
func Write(ctx context.Context, from Source, to io.Writer) (model.Inventory, error) {
	fleets, err := from.Fleets(ctx)
	if err != nil {
		return model.Inventory{}, err
	}
	w, err := newWriter(to, fleets...)
	if err != nil {
		return model.Inventory{}, err
	}
	for _, fleet := range fleets {
		if err := copyFleet(ctx, from, fleet, w); err != nil {
			return model.Inventory{}, err
		}
	}
	return w.inventory, w.end()
}

func copyFleet(ctx context.Context, from Source, fleet model.Fleet, w *writer) error {
	fences, err := fencesOf(ctx, from, fleet.Name)
	if model.CodeOf(err) == model.NotFound {
		return nil // It has been deleted since the backup began.
	} else if err != nil {
		return err
	}
	w.fleet(fleet)
	for vehicles := (listing{cluster: from, fleet: fleet.Name}); w.err == nil; vehicles.advance() {
		v, err := vehicles.peek(ctx)
		if model.CodeOf(err) == model.NotFound {
			return model.Errorf(model.Unavailable, "fleet %q was deleted while it was being backed up; try again", fleet.Name)
		} else if err != nil {
			return err
		}
		if v == nil {
			break
		}
		w.vehicle(v)
	}
	for _, fence := range fences {
		w.fence(fence)
	}
	return w.err
}

// fencesOf returns all of a fleet's fences, as they were at one moment.
func fencesOf(ctx context.Context, from Source, fleet string) ([]model.Fence, error) {
	const _ uint = model.MaxLimit - model.MaxFences // does not compile unless one page holds them all
	page, err := from.ListFences(ctx, &reckonv1.ListFencesRequest{Fleet: fleet, Limit: new(int32(model.MaxFences))})
	return page.Fences, err
}

// writer gathers records into frames. After an error it writes no more.
type writer struct {
	frames    *frameWriter
	kind      kind
	content   []byte
	inventory model.Inventory
	err       error
}

// newWriter starts a file in the oldest format that can hold the settings of some fleets.
func newWriter(to io.Writer, fleets ...model.Fleet) (*writer, error) {
	format := uint32(version)
	if slices.ContainsFunc(fleets, func(f model.Fleet) bool { return f.Added() != nil }) {
		format = versionWithAdded
	}
	frames, err := newFrameWriter(to, format)
	return &writer{frames: frames}, err
}

func (w *writer) fleet(f model.Fleet) {
	w.flush()
	w.content = appendFleet(w.open(fleetFrame), f)
	w.inventory.Fleets++
}

func (w *writer) vehicle(v *model.Vehicle) {
	w.content = appendVehicle(w.open(vehiclesFrame), v)
	w.inventory.Vehicles++
}

func (w *writer) fence(f model.Fence) {
	w.content = appendFence(w.open(fencesFrame), f)
	w.inventory.Fences++
}

func (w *writer) end() error {
	w.content = appendInventory(w.open(endFrame), w.inventory)
	w.flush()
	return w.err
}

// open returns the content of a frame that has room for a record of some kind.
func (w *writer) open(k kind) []byte {
	if k != w.kind || len(w.content) >= frameBytes {
		w.flush()
	}
	w.kind = k
	return w.content
}

func (w *writer) flush() {
	if w.err == nil && len(w.content) > 0 {
		w.err = w.frames.write(w.kind, w.content)
	}
	w.content = w.content[:0]
}
