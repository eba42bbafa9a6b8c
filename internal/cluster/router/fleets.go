package router

import (
	"context"
	"slices"
	"strings"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Fleets implements model.Tracker.
func (r *Router) Fleets(ctx context.Context) ([]model.Fleet, error) {
	view, err := r.view(ctx, true)
	if err != nil {
		return nil, err
	}
	var fleets []model.Fleet
	for _, fleet := range view.Config.Fleets {
		fleets = append(fleets, fleet.Model())
	}
	slices.SortFunc(fleets, func(x, y model.Fleet) int { return strings.Compare(x.Name, y.Name) })
	return fleets, nil
}

// GetFleet implements model.Tracker.
func (r *Router) GetFleet(ctx context.Context, q *reckonv1.GetFleetRequest) (model.Fleet, error) {
	in, err := r.findFleet(ctx, q.GetFleet(), true)
	if err != nil {
		return model.Fleet{}, err
	}
	return in.fleet.Model(), nil
}

// PutFleet implements model.Tracker. It returns once every shard has committed the change.
func (r *Router) PutFleet(ctx context.Context, q *reckonv1.PutFleetRequest) (model.Fleet, error) {
	name, patch := q.GetFleet(), model.PatchOf(q.GetSettings())
	if err := model.CheckFleetName(name); err != nil {
		return model.Fleet{}, err
	}
	for {
		var final bool
		view, err := r.editFleets(ctx, func(view *cluster.View, draft *wire.Catalog) (changed bool, err error) {
			changed, final, err = r.patchFleet(ctx, view, draft, name, patch)
			return changed, err
		})
		if err != nil {
			return model.Fleet{}, err
		}
		if final {
			return view.Fleet(name).Model(), r.installEverywhere(ctx, view)
		}
	}
}

// patchFleet takes a draft one step toward the patched settings. Raising the reach takes two.
func (r *Router) patchFleet(
	ctx context.Context, view *cluster.View, draft *wire.Catalog, name string, patch model.SettingsPatch,
) (changed, final bool, err error) {
	fleet := fleetIn(draft, name)
	if fleet == nil {
		return true, true, addFleet(draft, name, model.DefaultSettings().Patched(patch))
	}
	current := fleet.Model().Settings
	wanted := current.Patched(patch)
	if err := wanted.Validate(); err != nil {
		return false, false, err
	}
	fleet.Revision = draft.Revision
	if wanted.Reach > fleet.SearchReach {
		fleet.SearchReach = wanted.Reach
		return true, false, nil
	}
	if wanted.Reach > current.Reach {
		// No shard may accept a fix of longer reach while any still answers queries that search too narrowly for it.
		if err := r.installEverywhere(ctx, view); err != nil {
			return false, false, err
		}
	}
	fleet.Settings = wire.SettingsOf(wanted)
	return fleet.Model().Settings != current, true, nil
}

// DeleteFleet implements model.Tracker.
func (r *Router) DeleteFleet(ctx context.Context, q *reckonv1.DeleteFleetRequest) error {
	in, err := r.findFleet(ctx, q.GetFleet(), true)
	if err != nil {
		return err
	}
	if err := r.awaitPublished(ctx, in); err != nil {
		return err
	}
	view, err := r.editFleets(ctx, func(view *cluster.View, draft *wire.Catalog) (bool, error) {
		draft.Config.Fleets = slices.DeleteFunc(draft.Config.Fleets, func(f *wire.Fleet) bool { return f.Id == in.fleet.Id })
		return len(draft.Config.Fleets) < len(view.Config.Fleets), nil
	})
	if err != nil {
		return err
	}
	return r.installEverywhere(ctx, view)
}

// findOrCreateFleet is findFleet for writing. A new fleet reaches each shard with the first report that needs it there.
func (r *Router) findOrCreateFleet(ctx context.Context, name string, refresh bool) (fleetView, error) {
	in, err := r.findFleet(ctx, name, refresh)
	if model.CodeOf(err) != model.NotFound {
		return in, err
	}
	view, err := r.editFleets(ctx, func(view *cluster.View, draft *wire.Catalog) (bool, error) {
		if view.Fleet(name) != nil {
			return false, nil
		}
		return true, addFleet(draft, name, model.DefaultSettings())
	})
	if err != nil {
		return fleetView{}, err
	}
	return fleetView{view, view.Fleet(name)}, nil
}

// editFleets commits the change, if any, that edit makes to a draft of the catalog, and returns the view that it
// leads to. If another change comes first, edit is called again.
func (r *Router) editFleets(
	ctx context.Context, edit func(*cluster.View, *wire.Catalog) (bool, error),
) (*cluster.View, error) {
	for retry := (cluster.Retry{}); ; {
		view, err := r.view(ctx, true)
		if err != nil {
			return nil, err
		}
		draft := view.Draft()
		draft.Config.FleetsRevision = draft.Revision
		if changed, err := edit(view, draft); !changed || err != nil {
			return view, err
		}
		if done, err := cluster.Commit(ctx, r.cluster, draft); done || err != nil {
			return cluster.NewView(draft), err
		}
		if err := retry.Again(
			ctx, r.cluster, model.Errorf(model.Overloaded, "too many fleets are being changed at once"),
		); err != nil {
			return nil, err
		}
	}
}

func (r *Router) installEverywhere(ctx context.Context, view *cluster.View) error {
	return cluster.CatchUp(ctx, r.cluster, view.Config, view.ShardsAndDirectories()...)
}

func fleetIn(draft *wire.Catalog, name string) *wire.Fleet {
	if i := slices.IndexFunc(draft.Config.Fleets, func(f *wire.Fleet) bool { return f.Name == name }); i >= 0 {
		return draft.Config.Fleets[i]
	}
	return nil
}

func addFleet(draft *wire.Catalog, name string, settings model.Settings) error {
	if len(draft.Config.Fleets) >= model.MaxFleets {
		return model.Errorf(model.Invalid, "fleet %q cannot be created: the limit is %d fleets", name, model.MaxFleets)
	}
	draft.Config.Fleets = append(draft.Config.Fleets, &wire.Fleet{
		Id: draft.Revision, Revision: draft.Revision, Name: name,
		Settings: wire.SettingsOf(settings), SearchReach: settings.Reach,
	})
	return settings.Validate()
}
