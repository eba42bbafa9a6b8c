package raftfsm

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// entryVersion is the format of a log entry, and its first byte. An entry is
//
//	version, uvarint Unix milliseconds on the leader's clock, commands each after its uvarint length
const entryVersion = 1

var errNewerRelease = errors.New("it was written by a newer release of Reckon; upgrade this node")

// Machine is the state machine of one replica of one group. Read and Snapshot may be called concurrently with Apply and
// Restore.
type Machine struct {
	group wire.GroupID
	cache *FenceCache

	mu    sync.RWMutex
	state state
}

// state is what differs between the catalog, a directory and a shard.
type state interface {
	// apply and read return nil for what is not meant for this kind of group.
	apply(now wire.Millis, command *wire.Command) *wire.Reply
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

// Entry makes a log entry of marshalled commands.
func Entry(nowMillis int64, commands [][]byte) []byte {
	size := 1 + binary.MaxVarintLen64
	for _, command := range commands {
		size += binary.MaxVarintLen32 + len(command)
	}
	entry := binary.AppendUvarint(append(make([]byte, 0, size), entryVersion), uint64(nowMillis))
	for _, command := range commands {
		entry = wire.AppendBytes(entry, command)
	}
	return entry
}

// Apply applies a log entry and returns a reply for each command. After an error the replica must stop, since skipping
// the entry would make it diverge from the others.
func (m *Machine) Apply(entry []byte) ([]*wire.Reply, error) {
	s := wire.Scan(entry)
	version := s.Uvarint()
	if version != entryVersion {
		return nil, fmt.Errorf("a log entry has format %d: %w", version, errNewerRelease)
	}
	now := wire.Millis(s.Uvarint())
	var replies []*wire.Reply
	for s.More() {
		command, err := wire.ParseCommand(s.Bytes())
		if err != nil {
			return nil, fmt.Errorf("a log entry is damaged: %w", err)
		}
		if command.Kind == nil {
			return nil, fmt.Errorf("a log entry holds an unknown command: %w", errors.Join(s.Err(), errNewerRelease))
		}
		m.mu.Lock()
		reply := m.state.apply(now, command)
		m.mu.Unlock()
		replies = append(replies, m.orRefusal(reply, command.Kind))
	}
	return replies, s.Err()
}

// Read answers from the current state. The reply shares memory with the machine, and must not be changed.
func (m *Machine) Read(ctx context.Context, read *wire.Read) *wire.Reply {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for m.lacksIndexesFor(read.GetQuery()) {
		m.mu.RUnlock()
		m.KeepIndexes(true)
		m.mu.RLock()
	}
	return m.orRefusal(m.state.read(ctx, read), read.Kind)
}

// KeepIndexes builds a shard's spatial indexes and keeps them current, or drops them. Indexing is a third of the work
// of a report and changes no answer, so a replica that gets no queries can do without. The first query that needs the
// indexes builds them.
func (m *Machine) KeepIndexes(keep bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s, ok := m.state.(*shardState); ok {
		s.keepIndexes(keep)
	}
}

func (m *Machine) lacksIndexesFor(q *wire.Query) bool {
	s, ok := m.state.(*shardState)
	return ok && !s.indexed && q.GetKind() != nil && q.GetList() == nil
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
	return snapshot{m.group.Kind(), m.state.capture(), m.mu.RLocker()}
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
	return nil
}
