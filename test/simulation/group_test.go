package simulation

import (
	"bufio"
	"bytes"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// maxLag is how far behind its leader a follower may be.
const maxLag = 2 * time.Second

// group stands for a Raft group: one log, a leader that has applied all of it, and a follower that lags.
type group struct {
	*world
	id               wire.GroupID
	leader, follower *raftfsm.Machine
	unapplied        []entry // by the follower
	skew             time.Duration
	term             *term
}

type entry struct {
	data   []byte
	at     time.Duration
	result *wire.Reply
}

func (w *world) group(id wire.GroupID) *group {
	if w.groups[id] == nil {
		g := &group{world: w, id: id, leader: w.newMachine(id), follower: w.newMachine(id)}
		w.groups[id], w.groupIDs = g, append(w.groupIDs, id)
		g.lead()
	}
	return w.groups[id]
}

func (w *world) newMachine(id wire.GroupID) *raftfsm.Machine {
	return raftfsm.NewWithCache(uint64(id), &w.fenceCache)
}

func (g *group) commit(command []byte) *wire.Reply {
	g.must(raftfsm.CheckCommand(command, g.latest.ClusterLevel()))
	now, trusted := g.term.Now().Add(g.skew).UnixMilli(), g.term.Trusted().Add(g.skew).UnixMilli()
	data := raftfsm.EntryWithTrust(g.latest.ClusterLevel(), now, trusted, [][]byte{command})
	reply := g.apply(g.leader, data)
	g.unapplied = append(g.unapplied, entry{data, g.elapsed, reply})
	if reply.Catalog != nil {
		g.announce(reply.Catalog)
	}
	g.term.notice(reply)
	g.owners.audit(g, reply)
	return reply
}

func (g *group) apply(m *raftfsm.Machine, data []byte) *wire.Reply {
	replies, err := m.Apply(data)
	g.must(err)
	return replies[0]
}

func (g *group) read(read *wire.Read) *wire.Reply {
	m := g.leader
	if read.Consistency == uint32(model.Any) || read.Consistency == uint32(model.Leader) && g.chance(g.faults.cutOff) {
		due := 0
		for due < len(g.unapplied) && (g.elapsed-g.unapplied[due].at >= maxLag || g.chance(0.3)) {
			due++
		}
		g.follow(due)
		m = g.follower
	} else if read.Consistency != uint32(model.Strong) && g.deposed != nil && g.deposed(g.id, read) {
		m = g.follower
	}
	reply := m.Read(context.Background(), read)
	if status := reply.Status; status != nil {
		status.Leader, status.Voters = onlyNode, []string{onlyNode}
	}
	return reply
}

// peek reads the leader's state from outside the simulated world.
func (g *group) peek(read *wire.Read) *wire.Reply { return g.leader.Read(context.Background(), read) }

func (g *group) status() *wire.Status {
	return g.peek(&wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}).Status
}

// follow has the follower apply some entries, which must do there what they did at the leader.
func (g *group) follow(entries int) {
	for _, e := range g.unapplied[:entries] {
		if reply := g.apply(g.follower, e.data); !bytes.Equal(canonical(reply), canonical(e.result)) {
			g.fail("the replicas of %s reply differently: %v and %v", g.id.Name(), e.result, reply)
		}
	}
	g.unapplied = g.unapplied[entries:]
}

func canonical(m proto.Message) []byte {
	packed, _ := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	return packed
}

// elect makes the follower the leader. The old leader's work goes on for a while, until it hears.
func (g *group) elect() {
	g.follow(len(g.unapplied))
	g.leader, g.follower = g.follower, g.leader
	if !g.frozen {
		g.skew = g.upTo(100*time.Millisecond) - 50*time.Millisecond
	}
	g.after(g.upTo(time.Second), g.term.end)
	g.lead()
	g.count("elections")
}

// restoreBuffer spares each restore from allocating its own.
var restoreBuffer = bufio.NewReaderSize(nil, 1<<20)

// restoreFollower replaces the follower with one restored from a snapshot: its own, or the leader's.
func (g *group) restoreFollower() {
	source := g.follower
	if g.chance(0.5) {
		source, g.unapplied = g.leader, nil
	}
	snapshot := g.snapshot(source)
	g.follower = g.newMachine(g.id)
	restoreBuffer.Reset(bytes.NewReader(snapshot))
	g.must(g.follower.Restore(restoreBuffer))
	g.count("restores")
}

func (g *group) snapshot(m *raftfsm.Machine) []byte {
	var snapshot bytes.Buffer
	_, err := m.Snapshot().WriteTo(&snapshot)
	g.must(err)
	return snapshot.Bytes()
}

// compareReplicas checks that both have the same state once they have applied the same log.
func (g *group) compareReplicas() {
	g.follow(len(g.unapplied))
	if !bytes.Equal(g.inAnyOrder(g.snapshot(g.leader)), g.inAnyOrder(g.snapshot(g.follower))) {
		g.fail("the replicas of %s have different snapshots", g.id.Name())
	}
	if unpaced := func(int) {}; g.leader.Checksum()(unpaced) != g.follower.Checksum()(unpaced) {
		g.fail("the replicas of %s have different checksums", g.id.Name())
	}
}

// inAnyOrder sorts the bytes of each chunk's records, since replicas keep their vehicles in different orders.
func (g *group) inAnyOrder(snapshot []byte) []byte {
	if g.id == wire.CatalogGroup {
		return snapshot
	}
	from, head := bytes.NewReader(snapshot[2:]), &wire.SnapshotHead{}
	g.must(protodelim.UnmarshalFrom(from, head))
	sorted := canonical(head)
	for from.Len() > 0 {
		chunk := &wire.SnapshotChunk{}
		g.must(protodelim.UnmarshalFrom(from, chunk))
		slices.Sort(chunk.Records)
		sorted = append(sorted, canonical(chunk)...)
	}
	return sorted
}
