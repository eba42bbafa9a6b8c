package simulation

import (
	"context"
	"time"

	"github.com/reckon-fleet/reckon/internal/cluster/controller"
	"github.com/reckon-fleet/reckon/internal/cluster/handoff"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// term is the work of one leader of a group, as a node does it. It starts from nothing but the replicated state.
type term struct {
	*process
	group   *group
	machine *raftfsm.Machine
	workers []*worker
	drivers map[wire.GroupID][]*worker
	ended   bool
}

func (g *group) lead() {
	g.leader.KeepIndexes(true)
	g.follower.KeepIndexes(false)
	t := &term{process: g.newProcess(), group: g, machine: g.leader, drivers: map[wire.GroupID][]*worker{}}
	g.term = t
	switch g.id.Kind() {
	case wire.KindCatalog:
		t.control()
	case wire.KindShard:
		t.maintain()
	}
	for _, target := range g.status().Targets {
		t.wakeDriver(wire.GroupID(target))
	}
}

func (t *term) end() {
	for _, w := range t.workers {
		w.kill()
	}
	t.ended = true
}

// notice wakes the handoff drivers of the batches that an entry has released.
func (t *term) notice(reply *wire.Reply) {
	for _, handoff := range reply.Handoffs {
		t.wakeDriver(wire.GroupID(handoff.Target))
	}
}

func (t *term) wakeDriver(target wire.GroupID) {
	if t.drivers[target] == nil && !t.ended {
		driver := &handoff.Driver{Cluster: t.process, From: t.group.id, To: target, ReadLocal: t.machine.Read}
		t.drivers[target] = []*worker{t.repeat(driver.Deliver), t.repeat(driver.Finish)}
	}
	for _, w := range t.drivers[target] {
		w.wake()
	}
}

func (t *term) control() {
	c := &controller.Controller{Cluster: t.process}
	t.poll(func(ctx context.Context) (bool, error) {
		c.Policy = t.policy
		change, err := c.Step(ctx)
		if change != "" {
			t.log("%s", change)
		}
		return change != "", err
	})
}

func (t *term) maintain() {
	t.poll(func(ctx context.Context) (bool, error) {
		return handoff.Maintain(ctx, t.process, t.group.id, t.chance(0.5))
	})
}

// worker takes one step after another, and rests when a step finds nothing to do.
type worker struct {
	*world
	*task
	woken, resting bool
}

func (t *term) repeat(step func(context.Context) (bool, error)) *worker {
	w := &worker{world: t.world}
	w.task = t.spawn(func() {
		for !t.view.IsRetired(t.group.id) {
			w.woken = false
			if busy, err := step(context.Background()); err != nil {
				t.sleep(50 * time.Millisecond)
			} else if !busy && !w.woken {
				w.resting = true
				t.park()
			}
		}
	})
	t.workers = append(t.workers, w)
	return w
}

func (t *term) poll(step func(context.Context) (bool, error)) {
	t.repeat(func(ctx context.Context) (bool, error) {
		busy, err := step(ctx)
		if !busy {
			t.sleep(t.pollInterval/2 + t.upTo(t.pollInterval))
		}
		return true, err
	})
}

func (w *worker) wake() {
	w.woken = true
	if w.resting {
		w.resting = false
		w.after(0, func() { w.resume(w.task) })
	}
}
