package raftgroup

import (
	"fmt"
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// fsm presents a Machine to Raft.
type fsm struct {
	group   *Group
	machine Machine
	applied atomic.Uint64 // the last entry or snapshot seen
}

func (f *fsm) Apply(entry *raft.Log) any {
	result := f.machine.Apply(entry.Index, entry.Data)
	f.applied.Store(entry.Index)
	return result
}

// StoreConfiguration makes Raft count a change of members as applied. It refuses to snapshot until it has.
func (f *fsm) StoreConfiguration(index uint64, _ raft.Configuration) { f.applied.Store(index) }

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	return capture{f.group, f.machine.Snapshot()}, nil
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

type capture struct {
	group *Group
	state io.WriterTo
}

func (c capture) Persist(sink raft.SnapshotSink) error {
	_, err := c.state.WriteTo(untilStopped{c.group, sink})
	return err
}

func (capture) Release() {}

// untilStopped abandons a snapshot when its group stops.
type untilStopped struct {
	group *Group
	w     io.Writer
}

func (u untilStopped) Write(p []byte) (int, error) {
	if u.group.stopped() {
		return 0, ErrClosed
	}
	return u.w.Write(p)
}
