package raftgroup

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/raft/portmux"
)

var sender = rpcHeader("sender")

func sampleMessages() []any {
	return []any{
		hello{group: 1 << 60, from: "a", to: "b", cluster: "c"},
		appendMessage{catchUpTo: 5, request: &raft.AppendEntriesRequest{
			RPCHeader: sender, Term: 1, PrevLogEntry: 2, PrevLogTerm: 3, LeaderCommitIndex: 4,
			Entries: []*raft.Log{
				{Index: 3, Term: 6, Data: bytes.Repeat([]byte("x"), inlineLimit+1)},
				{Index: 4, Term: 7, Type: raft.LogConfiguration, Data: []byte("small")},
				{Index: 5, Term: 7, Data: bytes.Repeat([]byte("y"), inlineLimit+1)},
			},
		}},
		&raft.RequestVoteRequest{RPCHeader: sender, Term: 1, LastLogIndex: 2, LastLogTerm: 3, LeadershipTransfer: true},
		&raft.RequestPreVoteRequest{RPCHeader: sender, Term: 1, LastLogIndex: 2, LastLogTerm: 3},
		&raft.InstallSnapshotRequest{
			RPCHeader: sender, SnapshotVersion: 1, Term: 1, LastLogIndex: 2, LastLogTerm: 3, ConfigurationIndex: 4, Size: 5,
			Configuration: []byte("members"),
		},
		&raft.TimeoutNowRequest{RPCHeader: sender},
		reply{refusal: "no", term: 1, lastLog: 2, ok: true},
	}
}

// bufferConn is a connection that reads back what was written to it.
type bufferConn struct {
	net.Conn
	data *bytes.Buffer
}

func (t bufferConn) Read(p []byte) (int, error)  { return t.data.Read(p) }
func (t bufferConn) Write(p []byte) (int, error) { return t.data.Write(p) }
func (bufferConn) SetDeadline(time.Time) error   { return nil }

func onBuffer(data *bytes.Buffer) *conn { return newConn(context.Background(), bufferConn{data: data}) }

func TestMessagesSurviveTheWireAndDamageIsCaught(t *testing.T) {
	for _, message := range sampleMessages() {
		var wire bytes.Buffer
		must(t, onBuffer(&wire).send(message))
		frame := slices.Clone(wire.Bytes())
		if got, err := onBuffer(&wire).receive(maxRequest, sender); err != nil || !reflect.DeepEqual(got, message) {
			t.Errorf("sent %+v, got %+v, %v", message, got, err)
		}
		for i := range frame {
			frame[i] ^= 4
			if _, err := onBuffer(bytes.NewBuffer(frame)).receive(maxRequest, sender); err == nil {
				t.Fatalf("%T: damage at byte %d passed", message, i)
			}
			frame[i] ^= 4
			if _, err := decode(frame[frameHeader:max(i, frameHeader)], sender); err == nil {
				t.Fatalf("%T: passed when cut at byte %d", message, i)
			}
		}
	}
}

func TestSnapshotStreamIsChecked(t *testing.T) {
	var wire bytes.Buffer
	must(t, onBuffer(&wire).sendState(strings.NewReader("state"), time.Second))
	read := func(stream []byte) ([]byte, error) {
		return io.ReadAll(&stateReader{conn: onBuffer(bytes.NewBuffer(stream)), left: 5})
	}
	stream := wire.Bytes()
	if state, err := read(stream); err != nil || string(state) != "state" {
		t.Errorf("read %q, %v", state, err)
	}
	for cut := range stream {
		if _, err := read(stream[:cut]); err == nil {
			t.Errorf("passed when cut at byte %d", cut)
		}
	}
	stream[2] ^= 1
	if _, err := read(stream); !errors.Is(err, errChecksum) {
		t.Errorf("damage gave %v", err)
	}
}

func TestWrongOpeningsAreRefusedByName(t *testing.T) {
	t.Parallel()
	n := startCluster(t, 1, Config{ElectionTimeout: never}).leader()
	for want, opening := range map[string]struct {
		version byte
		message any
	}{
		"version 1":         {wireVersion + 1, nil},
		"malformed":         {wireVersion, reply{}},
		"not running group": {wireVersion, hello{group: testGroup + 1, from: "x", to: n.id}},
		"has this address":  {wireVersion, hello{group: testGroup, from: "x", to: "y"}},
	} {
		raw, err := net.Dial("tcp", n.addr)
		must(t, err)
		c := newConn(t.Context(), raw)
		_, err = c.socket.Write([]byte{portmux.RaftByte, opening.version})
		must(t, err)
		if opening.message != nil {
			must(t, c.send(opening.message))
		}
		if _, err := c.receiveReply(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		c.close()
	}
}

// A follower is a replica whose leader the test plays.
type follower struct{ *node }

func newFollower(t *testing.T) follower {
	t.Parallel()
	n := newCluster(t, Config{ElectionTimeout: never, SnapshotEntries: 2}).add(nil)
	n.start([]string{"sender", "third", n.id})
	return follower{n}
}

// append sends entries of term 2, and reports whether they were taken.
func (p follower) append(prev, commit uint64, entries ...string) bool {
	r := &raft.AppendEntriesRequest{
		RPCHeader: sender, Term: 2, PrevLogEntry: prev, PrevLogTerm: min(prev, 2), LeaderCommitIndex: commit,
	}
	for i, entry := range entries {
		r.Entries = append(r.Entries, &raft.Log{Index: prev + 1 + uint64(i), Term: 2, Data: []byte(entry)})
	}
	return p.transport.handleAppend(appendMessage{request: r}).ok
}

func TestCommitStopsAtTheLastEntryOfTheRequest(t *testing.T) {
	p := newFollower(t)
	if !p.append(1, 0, "a=1", "b=1", "c=1") || !p.append(2, 9) {
		t.Fatal("refused")
	}
	if commit := p.Status().CommitIndex; commit != 2 {
		t.Errorf("committed up to %d", commit)
	}
}

func TestRepeatsOfWhatIsCompactedAreAccepted(t *testing.T) {
	p := newFollower(t)
	p.append(1, 6, "a=1", "b=1", "c=1", "d=1", "e=1")
	eventually(t, "all is applied", func() bool { return p.Status().AppliedIndex == 6 })
	must(t, p.compact())
	if !p.append(1, 6, "a=1") || !p.append(2, 7, "b=1", "c=1", "d=1", "e=1", "f=1") {
		t.Error("a repeat was refused")
	}
	old := &raft.InstallSnapshotRequest{RPCHeader: sender, SnapshotVersion: 1, Term: 2, LastLogIndex: 3, LastLogTerm: 2}
	if r := p.transport.handleInstall(old, strings.NewReader("")); !r.ok || p.machine.restores.Load() > 0 {
		t.Errorf("an old snapshot gave %+v and %d restores", r, p.machine.restores.Load())
	}
	eventually(t, "it has six rows", func() bool { return len(p.machine.copy()) == 6 })
}

func TestFollowerRefusesVotesOnlyWhileItHearsItsLeader(t *testing.T) {
	t.Parallel()
	n := newCluster(t, Config{ElectionTimeout: never}).add(nil)
	n.start([]string{"sender", "third", n.id})
	follower{n}.append(1, 1)
	rival := func() bool {
		vote := &raft.RequestPreVoteRequest{RPCHeader: rpcHeader("third"), Term: 3, LastLogIndex: 9, LastLogTerm: 2}
		return n.transport.handle(vote, nil).ok
	}
	if rival() {
		t.Error("it abandoned a leader that it had just heard")
	}
	n.transport.leaderContact.Store(int64(-never))
	if !rival() {
		t.Error("it stood by a silent leader")
	}
}

func TestRequestsAreLimitedInBytes(t *testing.T) {
	entry := &raft.Log{Data: make([]byte, batchBytes/2)}
	r := &raft.AppendEntriesRequest{Entries: []*raft.Log{entry, entry, entry}}
	if size := limitBatch(r); size != batchBytes || len(r.Entries) != 2 {
		t.Errorf("%d entries, %d bytes", len(r.Entries), size)
	}
}
