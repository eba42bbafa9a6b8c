package backup

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Restore checks a whole backup, of at most MaxBytes, and only then loads it. The inventory leaves out vehicles whose
// retention has passed.
//
// A fleet that exists takes the backup's settings, and its fences by name; of two fixes of a vehicle the newer stays.
// So a restore that has failed is finished by repeating it.
func Restore(ctx context.Context, into Cluster, from io.Reader) (model.Inventory, error) {
	return restore(ctx, into, from, MaxBytes)
}

func restore(ctx context.Context, into Cluster, from io.Reader, limit int64) (model.Inventory, error) {
	spool, err := newSpool(limit)
	if err != nil {
		return model.Inventory{}, err
	}
	defer spool.discard()
	r := &restorer{ctx: ctx, cluster: into}
	if _, err := read(bufio.NewReader(io.TeeReader(from, spool)), &r.pending); err != nil {
		return model.Inventory{}, err
	}
	if err := r.checkRoom(); err != nil {
		return model.Inventory{}, err
	}
	_, err = read(spool.contents(), r)
	err = cmp.Or(err, r.applyFinalSettings(), r.fenceErr)
	if err != nil {
		return r.restored, model.Errorf(model.CodeOf(err), "the restore is incomplete, and safe to repeat: %v", err)
	}
	return r.restored, nil
}

// restorer is the second reading of a backup.
type restorer struct {
	ctx     context.Context
	cluster Cluster
	pending survey
	existed []model.Fleet

	current model.Fleet
	// loosened says that the current fleet does not have its own settings yet.
	loosened bool
	// misdatedAfter is the current fleet's, in Unix nanoseconds.
	misdatedAfter int64
	present       listing

	restored model.Inventory
	// fenceErr is the first refusal of fences, which does not keep other fleets' vehicles out.
	fenceErr error
}

func (r *restorer) checkRoom() (err error) {
	r.existed, err = r.cluster.Fleets(r.ctx)
	if err != nil {
		return err
	}
	total := len(r.existed)
	for _, fleet := range r.pending {
		if !r.exists(fleet.name) {
			total++
		}
	}
	if total > model.MaxFleets {
		return model.Errorf(model.Invalid, "with the backup's the cluster would have %d fleets; the limit is %d",
			total, model.MaxFleets)
	}
	return nil
}

func (r *restorer) exists(name string) bool {
	return slices.ContainsFunc(r.existed, func(f model.Fleet) bool { return f.Name == name })
}

func (r *restorer) fleet(f model.Fleet) error {
	if err := r.applyFinalSettings(); err != nil {
		return err
	}
	r.misdatedAfter = r.pending[0].misdatedAfter(time.Now())
	loose := r.pending[0].whileLoading(time.Now())
	r.pending, r.current, r.loosened = r.pending[1:], f, loose != f.Settings
	r.present = listing{cluster: r.cluster, fleet: f.Name, isLast: !r.exists(f.Name)}
	if err := r.put(r.ctx, loose); err != nil {
		return err
	}
	r.restored.Fleets++
	return nil
}

const finalSettingsTimeout = 30 * time.Second

// applyFinalSettings gives the current fleet its own settings, even if the caller has given up.
func (r *restorer) applyFinalSettings() error {
	if !r.loosened {
		return nil
	}
	r.loosened = false
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.ctx), finalSettingsTimeout)
	defer cancel()
	return r.put(ctx, r.current.Settings)
}

func (r *restorer) put(ctx context.Context, s model.Settings) error {
	request := r.settingsRequest(s)
	_, err := withRetries(ctx, func() (model.Fleet, error) { return r.cluster.PutFleet(ctx, request) })
	return err
}

// settingsRequest names an added setting only if the backup or the fleet has it away from its default. A cluster in the
// middle of an upgrade refuses a request that names one, and must still take a backup that needs nothing new.
func (r *restorer) settingsRequest(s model.Settings) *reckonv1.PutFleetRequest {
	inUse := []*reckonv1.Settings{s.Added(), r.current.Added()}
	if i := slices.IndexFunc(r.existed, func(f model.Fleet) bool { return f.Name == r.current.Name }); i >= 0 {
		inUse = append(inUse, r.existed[i].Added())
	}
	request := s.Patch().Request(r.current.Name)
	for _, f := range schema.Settings.Added {
		if !slices.ContainsFunc(inUse, func(added *reckonv1.Settings) bool { return added.ProtoReflect().Has(f.Desc) }) {
			request.Settings.ProtoReflect().Clear(f.Desc)
		}
	}
	return request
}

func (r *restorer) vehicles(batch *vehicleBatch) error {
	for i := range batch.Reports {
		v, err := r.present.seek(r.ctx, batch.Reports[i].ID)
		if err != nil {
			return err
		}
		if report := &batch.Reports[i]; report.Time > r.misdatedAfter {
			report.Stamped = true // so the router gives it the time of its arrival
			if v != nil {
				report.Time, report.Stamped = v.Fix.Time*int64(time.Millisecond), false // so the cluster's own fix stays
			}
		}
		if v != nil && v.Attrs != "" {
			batch.replaceAttrs(&batch.Reports[i], v.Attrs)
		}
	}
	outcome, err := withRetries(r.ctx, func() (model.Outcome, error) {
		return r.cluster.Write(r.ctx, r.current.Name, &batch.Batch)
	})
	r.restored.Vehicles += outcome.Accepted + outcome.Stale
	for _, rejection := range outcome.Rejected {
		if rejection.Cause != model.TooOld {
			return model.Errorf(model.Invalid, "fleet %q rejects vehicle %q: %s", r.current.Name, rejection.ID, rejection.Reason)
		}
	}
	return err
}

func (r *restorer) fences(fences []model.Fence) error {
	if err := r.applyFinalSettings(); err != nil {
		return err
	}
	count, err := withRetries(r.ctx, func() (int, error) {
		return len(fences), r.cluster.PutFences(r.ctx, model.FencesRequest(r.current.Name, fences))
	})
	switch {
	case err == nil:
		r.restored.Fences += count
	case model.CodeOf(err) != model.Invalid:
		return err
	case r.fenceErr == nil:
		r.fenceErr = model.Errorf(model.Invalid, "all vehicles are in, but not the fences of fleet %q: %v", r.current.Name, err)
	}
	return nil
}
