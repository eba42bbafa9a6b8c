package raftgroup

import (
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// fsm adapts a Machine to raft.FSM.
type fsm struct {
	group   *Group
	machine Machine
	applied atomic.Uint64 // the last entry or snapshot seen
}

func (f *fsm) Apply(entry *raft.Log) any {
	if f.group.acquireApplySlot(entry.Index, len(entry.Data)) {
		defer releaseApplySlot()
	}
	result := f.machine.Apply(entry.Index, entry.Data)
	f.applied.Store(entry.Index)
	return result
}

// StoreConfiguration makes Raft count a change of members as applied. It refuses to snapshot until it has.
func (f *fsm) StoreConfiguration(index uint64, _ raft.Configuration) { f.applied.Store(index) }

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	return fsmSnapshot{f.group, f.machine.Snapshot()}, nil
}

func (f *fsm) Restore(state io.ReadCloser) error {
	g := f.group
	if err := f.machine.Restore(state); err != nil {
		// The machine may be half restored, and the log that led to its earlier state is gone.
		err = fmt.Errorf("restoring the snapshot of group %d: %w", g.id, err)
		g.host.store.Fail(err)
		return err
	}
	f.applied.Store(g.disk.Snapshots.Latest().Index)
	return nil
}

// fsmSnapshot implements raft.FSMSnapshot.
type fsmSnapshot struct {
	group *Group
	state io.WriterTo
}

func (c fsmSnapshot) Persist(sink raft.SnapshotSink) error {
	_, err := c.state.WriteTo(&pacedWriter{c.group, sink, time.Now()})
	return err
}

func (fsmSnapshot) Release() {}

// pacedWriter keeps to snapshotRate, and abandons a snapshot when its group stops.
type pacedWriter struct {
	group *Group
	w     io.Writer
	due   time.Time
}

func (w *pacedWriter) Write(p []byte) (int, error) {
	if !sleep(w.group.ctx, time.Until(w.due)) || w.group.stopped() {
		return 0, ErrClosed
	}
	w.due = w.due.Add(time.Duration(len(p)) * time.Second / snapshotRate)
	return w.w.Write(p)
}
