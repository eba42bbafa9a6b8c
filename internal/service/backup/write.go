package backup

import (
	"context"
	"io"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Cluster is what is backed up and restored.
type Cluster interface {
	model.Tracker
	model.Fences
}

// Write writes a backup of a cluster that may go on taking reports. Each vehicle is in it once, with a fix at least
// as new as the last one acknowledged before the call. What a failed call has written is refused as truncated.
func Write(ctx context.Context, from Cluster, to io.Writer) (model.Inventory, error) {
	fleets, err := from.Fleets(ctx)
	if err != nil {
		return model.Inventory{}, err
	}
	w, err := newWriter(to)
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

func copyFleet(ctx context.Context, from Cluster, fleet model.Fleet, w *writer) error {
	fences, err := from.Fences(ctx, fleet.Name)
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

// writer gathers records into frames. After an error it writes no more.
type writer struct {
	frames    *frameWriter
	kind      kind
	content   []byte
	inventory model.Inventory
	err       error
}

func newWriter(to io.Writer) (*writer, error) {
	frames, err := newFrameWriter(to, version)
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
