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

// entryVersion opens every log entry:
//
//	version, uvarint Unix milliseconds on the leader's clock, commands each after its uvarint length
const entryVersion = 1

var errNewerRelease = errors.New("it was written by a newer release of Reckon; upgrade this node")

// Machine is one replica's state. Read and Snapshot may run beside Apply and Restore.
type Machine struct {
	group wire.GroupID

	mu    sync.RWMutex
	state state
}

// state is what differs between the catalog, a directory and a shard.
type state interface {
	// apply and read return nil for what is not meant for this kind of group.
	apply(now wire.Millis, command *wire.Command) *wire.Reply
	read(ctx context.Context, read *wire.Read) *wire.Reply
	// capture notes the state, quickly, for writing later.
	capture() func(*snapshotWriter)
	restore(*snapshotReader) error
}

// New returns the empty machine of a group.
func New(group uint64) *Machine {
	id := wire.GroupID(group)
	return &Machine{group: id, state: newState(id)}
}

func newState(group wire.GroupID) state {
	switch group.Kind() {
	case wire.KindCatalog:
		return newCatalog()
	case wire.KindDirectory:
		return newDirectory(group)
	default:
		return newShard(group)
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

// Apply applies a log entry and returns a reply for each command. After an error the replica must stop: to skip
// what the others apply would be to differ from them.
func (m *Machine) Apply(entry []byte) ([]*wire.Reply, error) {
	s := wire.Scan(entry)
	if version := s.Uvarint(); version != entryVersion {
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

// Read answers from the state as it is. The reply shares memory with the machine, and must not be changed.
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

// KeepIndexes builds a shard's indexes and keeps them current, or drops them. They are a third of the work of a report
// and change no answer, so a replica that nobody asks does without. The first query that needs them builds them.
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

// Snapshot captures the state, to be written once. Writing it holds up Apply for no longer than a query does.
func (m *Machine) Snapshot() io.WriterTo {
	m.mu.Lock()
	defer m.mu.Unlock()
	return snapshot{m.group.Kind(), m.state.capture(), m.mu.RLocker()}
}

// Restore replaces the state with a snapshot's.
func (m *Machine) Restore(from io.Reader) error {
	restored := newState(m.group)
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
