package admission

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// answerWait is how long a large query waits for room. It reserves its whole limit and mostly needs far less, so room
// comes soon unless the server is truly full.
const answerWait = time.Second

var errStopping = model.Errorf(model.Unavailable, "the server is stopping; connect again")

// limited refuses the calls for which there is no room.
type limited struct {
	model.Service
	gate       *Gate
	answerRoom *budget // only to refuse by
}

// Limit returns inner within the gate's limits. It is for HTTP and gRPC, which end a call's context once the answer
// is sent: a large answer holds its room until then.
func (g *Gate) Limit(inner model.Service) model.Service {
	g.registry.Gauge("reckon_pending_reports", "Reports from HTTP and gRPC that await their commit.", nil, g.reports.gauge)
	g.registry.Gauge("reckon_queries_running", "Queries being answered.", nil, g.queries.gauge)
	g.registry.Gauge("reckon_watchers", "Open watches and event streams.", nil, g.watchers.gauge)
	return &limited{inner, g, g.newBudget("max-answer-vehicles", "vehicles in large answers", g.AnswerVehicles)}
}

func (l *limited) Write(ctx context.Context, fleet string, batch *model.Batch) (model.Outcome, error) {
	n := int64(len(batch.Reports))
	if err := l.gate.reports.take(n); err != nil {
		return model.Outcome{}, err
	}
	defer l.gate.reports.give(n)
	return l.Service.Write(ctx, fleet, batch)
}

// query runs ask as one of the limited number of queries.
func query[Answer any](l *limited, ask func() (Answer, error)) (none Answer, err error) {
	if err := l.gate.queries.take(1); err != nil {
		return none, err
	}
	defer l.gate.queries.give(1)
	return ask()
}

// sized is query for an answer of at most so many vehicles. Small ones are bounded by the number of queries alone.
func sized[Answer any](
	ctx context.Context, l *limited, most int, size func(Answer) int, ask func() (Answer, error),
) (Answer, error) {
	if most <= model.DefaultLimit || most > model.MaxLimit {
		return query(l, ask)
	}
	return query(l, func() (answer Answer, err error) {
		room, reserved := l.gate.answers, min(int64(most), l.gate.AnswerVehicles)
		if !room.TryAcquire(reserved) {
			waiting, cancel := context.WithTimeout(ctx, answerWait)
			defer cancel()
			if room.Acquire(waiting, reserved) != nil {
				return answer, l.answerRoom.refuse()
			}
		}
		defer func() {
			held := min(int64(size(answer)), reserved)
			if room.Release(reserved - held); held > 0 {
				context.AfterFunc(ctx, func() { room.Release(held) })
			}
		}()
		return ask()
	})
}

func pageSize(page model.Page) int { return len(page.Vehicles) }

func (l *limited) Get(ctx context.Context, q model.GetQuery) (model.Vehicle, error) {
	return query(l, func() (model.Vehicle, error) { return l.Service.Get(ctx, q) })
}

func (l *limited) List(ctx context.Context, q model.ListQuery) (model.Page, error) {
	return sized(ctx, l, q.Limit, pageSize, func() (model.Page, error) { return l.Service.List(ctx, q) })
}

func (l *limited) Within(ctx context.Context, q model.WithinQuery) (model.Page, error) {
	return sized(ctx, l, q.Limit, pageSize, func() (model.Page, error) { return l.Service.Within(ctx, q) })
}

func (l *limited) Nearest(ctx context.Context, q model.NearestQuery) (model.Neighbours, error) {
	size := func(n model.Neighbours) int { return len(n.Vehicles) + len(n.Timeline)*q.K }
	return sized(ctx, l, q.K, size, func() (model.Neighbours, error) { return l.Service.Nearest(ctx, q) })
}

func (l *limited) Density(ctx context.Context, q model.DensityQuery) (model.Density, error) {
	return query(l, func() (model.Density, error) { return l.Service.Density(ctx, q) })
}

func (l *limited) Events(ctx context.Context, fleet, after string, limit int) (model.EventPage, error) {
	size := func(page model.EventPage) int { return len(page.Events) }
	return sized(ctx, l, limit, size, func() (model.EventPage, error) { return l.Service.Events(ctx, fleet, after, limit) })
}

func (l *limited) Watch(ctx context.Context, q model.WatchQuery, send func(model.Change) error) error {
	return l.stream(ctx, func(ctx context.Context) error { return l.Service.Watch(ctx, q, send) })
}

func (l *limited) FollowEvents(ctx context.Context, fleet, after string, send func(model.EventPage) error) error {
	return l.stream(ctx, func(ctx context.Context) error { return l.Service.FollowEvents(ctx, fleet, after, send) })
}

// stream runs one of the limited number of streams. If the gate ends it, the error says why.
func (l *limited) stream(ctx context.Context, run func(context.Context) error) error {
	if err := l.gate.watchers.take(1); err != nil {
		return err
	}
	defer l.gate.watchers.give(1)
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	defer context.AfterFunc(l.gate.life, func() { end(errStopping) })()
	err := run(ctx)
	if cause := context.Cause(ctx); model.CodeOf(cause) != model.Internal {
		return cause
	}
	return err
}
