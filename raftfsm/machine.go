package raftfsm

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// Machine is the state machine of one replica of one group. Read and Snapshot may be called concurrently with Apply and
// Restore.
type Machine struct {
	group wire.GroupID
	cache *FenceCache

	mu    sync.RWMutex
	state state
	level atomic.Uint32 // changes only while mu is held
}

// state is what differs between the catalog, a directory and a shard.
type state interface {
	// apply and read return nil for what is not meant for this kind of group.
	apply(header entryHeader, command *wire.Command) *wire.Reply
	read(ctx context.Context, read *wire.Read) *wire.Reply
	// capture returns a function that later writes the state, as it is now, to a snapshot. It must be quick.
	capture() func(*snapshotWriter)
	restore(*snapshotReader) error
}

// New returns the empty machine of a group.
func New(group uint64) *Machine { return NewWithCache(group, &FenceCache{}) }

// NewWithCache is New for a machine that shares its fences with the others that are given the same cache.
func NewWithCache(group uint64, cache *FenceCache) *Machine {
	m := &Machine{group: wire.GroupID(group), cache: cache}
	m.state = m.emptyState()
	return m
}

func (m *Machine) emptyState() state {
	switch m.group.Kind() {
	case wire.KindCatalog:
		return newCatalog()
	case wire.KindDirectory:
		return newDirectory(m.group)
	default:
		return newShard(m.group, m.cache)
	}
}

// Apply applies a log entry and returns a reply for each command. After an error the replica must stop, since skipping
// the entry would make it diverge from the others.
func (m *Machine) Apply(entry []byte) ([]*wire.Reply, error) {
	header, commands, err := parseEntry(entry)
	if err != nil {
		return nil, err
	}
	replies := make([]*wire.Reply, len(commands))
	for i, command := range commands {
		compiled := m.cache.compile(command.GetInstallFences())
		replies[i] = m.orRefusal(m.apply(header, command), command.Kind)
		runtime.KeepAlive(compiled)
		if replies[i].Refused(wire.Refusal_UNSUPPORTED) {
			return nil, fmt.Errorf("a log entry cannot be read: %s", replies[i].Refusal.Message)
		}
	}
	return replies, nil
}

func (m *Machine) apply(header entryHeader, command *wire.Command) *wire.Reply {
	m.mu.Lock()
	defer m.mu.Unlock()
	// A new leader may not have heard of the cluster's level yet, but the group's never falls.
	header.level = max(header.level, m.Level())
	m.level.Store(uint32(header.level))
	if id, ok := command.Kind.(*wire.Command_Checksum); ok {
		return &wire.Reply{ChecksumId: id.Checksum}
	}
	return m.state.apply(header, command)
}

// Level is the highest level of any entry that the machine has applied. It decides the rules of Apply, and the format
// of snapshots.
func (m *Machine) Level() wire.Level { return wire.LevelOf(m.level.Load()) }

// Read answers from the current state. The reply shares memory with the machine, and must not be changed.
func (m *Machine) Read(ctx context.Context, read *wire.Read) *wire.Reply {
	if err := checkRead(read); err != nil {
		return wire.Refuse(wire.Refusal_UNSUPPORTED, "%s refused a read: %v", m.group.Name(), err)
	}
	if m.group.Kind() == wire.KindShard {
		// These may look at many vehicles, so they take the lock a slice at a time.
		switch kind := read.Kind.(type) {
		case *wire.Read_Query:
			return m.query(ctx, kind.Query)
		case *wire.Read_Survey:
			return m.survey(ctx, kind.Survey)
		}
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.orRefusal(m.state.read(ctx, read), read.Kind)
}

func (m *Machine) orRefusal(reply *wire.Reply, kind any) *wire.Reply {
	if reply == nil {
		return wire.Refuse(wire.Refusal_INVALID, "%s does not know %T", m.group.Name(), kind)
	}
	return reply
}

// Snapshot captures the state, to be written once. Writing takes the read lock a chunk at a time, so it delays Apply no
// more than a query does.
func (m *Machine) Snapshot() io.WriterTo {
	m.mu.Lock()
	defer m.mu.Unlock()
	return snapshot{m.Level(), m.group.Kind(), m.state.capture(), m.mu.RLocker()}
}

// Restore replaces the state with a snapshot's.
func (m *Machine) Restore(from io.Reader) error {
	restored := m.emptyState()
	r, err := openSnapshot(from, m.group.Kind())
	if err == nil {
		err = restored.restore(r)
	}
	if err != nil {
		return fmt.Errorf("restore %s: %w", m.group.Name(), err)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state = restored
	m.level.Store(uint32(r.level))
	return nil
}
