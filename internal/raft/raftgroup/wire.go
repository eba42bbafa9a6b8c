package raftgroup

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// A group's own connection is for a snapshot, or for a node that takes no link. The dialler opens it with
// portmux.RaftByte, wireVersion and a hello, and then sends one request at a time. Each message is a kind and its fields:
// numbers as varints, bytes with their length in front.
const wireVersion = 1

const (
	kindHello = iota + 1
	kindAppend
	kindVote
	kindPreVote
	kindInstall
	kindTimeoutNow
	kindReply
)

const (
	maxName = 128 // bytes in a node or cluster id
	// inlineLimit is the size up to which data is copied into a message rather than sent from where it is.
	inlineLimit = 2 << 10
)

var errMalformed = errors.New("malformed message")

// A hello opens a connection, and names its group and both its ends. Raft's requests do not say whom they are for, so
// without it a node with a new disk would answer for the voter that had its address.
type hello struct {
	group             uint64
	from, to, cluster string
}

// An appendMessage is an AppendEntries request, and the index up to which a restarted follower must apply before it
// counts as caught up. That is the leader's commit index, or 0 until the leader is ready.
type appendMessage struct {
	request   *raft.AppendEntriesRequest
	catchUpTo uint64
}

// A reply answers any request.
type reply struct {
	refusal       string // why the request did not get through, if so
	term, lastLog uint64
	ok, noBackoff bool
}

func (r reply) err() error {
	if r.refusal != "" {
		return fmt.Errorf("refused: %s", r.refusal)
	}
	return nil
}

func rpcHeader(node string) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(node), Addr: []byte(node)}
}

// An encoder builds a message in pieces for one vectored write, so that large entries are not copied. BenchmarkCodec
// compares it with msgpack, which the library's transport uses.
type encoder struct {
	pieces [][]byte
	tail   []byte
}

func (e *encoder) numbers(values ...uint64) {
	for _, v := range values {
		e.tail = binary.AppendUvarint(e.tail, v)
	}
}

func (e *encoder) bytes(b []byte) {
	e.numbers(uint64(len(b)))
	if len(b) <= inlineLimit {
		e.tail = append(e.tail, b...)
		return
	}
	e.pieces = append(e.pieces, e.tail, b)
	e.tail = e.tail[len(e.tail):]
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func (e *encoder) message(message any) {
	switch m := message.(type) {
	case hello:
		e.numbers(kindHello, m.group)
		e.bytes([]byte(m.from))
		e.bytes([]byte(m.to))
		e.bytes([]byte(m.cluster))
	case appendMessage:
		r := m.request
		e.numbers(kindAppend, m.catchUpTo, r.Term, r.PrevLogEntry, r.PrevLogTerm, r.LeaderCommitIndex, uint64(len(r.Entries)))
		for _, entry := range r.Entries {
			e.numbers(entry.Term, uint64(entry.Type))
			e.bytes(entry.Data)
		}
	case *raft.RequestVoteRequest:
		e.numbers(kindVote, m.Term, m.LastLogIndex, m.LastLogTerm, bit(m.LeadershipTransfer))
	case *raft.RequestPreVoteRequest:
		e.numbers(kindPreVote, m.Term, m.LastLogIndex, m.LastLogTerm)
	case *raft.InstallSnapshotRequest:
		e.numbers(kindInstall, m.Term, m.LastLogIndex, m.LastLogTerm, m.ConfigurationIndex, uint64(m.Size))
		e.bytes(m.Configuration)
	case *raft.TimeoutNowRequest:
		e.numbers(kindTimeoutNow)
	case reply:
		e.numbers(kindReply, m.term, m.lastLog, bit(m.ok), bit(m.noBackoff))
		e.bytes([]byte(m.refusal))
	default:
		panic(fmt.Sprintf("no encoding for %T", message))
	}
}

// decode reads a message from the sender named in from. The result shares memory with the body.
func decode(body []byte, from raft.RPCHeader) (message any, err error) {
	s := wire.Scan(body)
	switch s.Uvarint() {
	case kindHello:
		message = hello{group: s.Uvarint(), from: string(s.Bytes()), to: string(s.Bytes()), cluster: string(s.Bytes())}
	case kindAppend:
		message = scanAppend(&s, from)
	case kindVote:
		message = &raft.RequestVoteRequest{
			RPCHeader: from, Term: s.Uvarint(), LastLogIndex: s.Uvarint(), LastLogTerm: s.Uvarint(),
			LeadershipTransfer: s.Uvarint() != 0,
		}
	case kindPreVote:
		message = &raft.RequestPreVoteRequest{
			RPCHeader: from, Term: s.Uvarint(), LastLogIndex: s.Uvarint(), LastLogTerm: s.Uvarint(),
		}
	case kindInstall:
		message = &raft.InstallSnapshotRequest{
			RPCHeader: from, SnapshotVersion: raft.SnapshotVersionMax,
			Term: s.Uvarint(), LastLogIndex: s.Uvarint(), LastLogTerm: s.Uvarint(),
			ConfigurationIndex: s.Uvarint(), Size: int64(s.Uvarint()), Configuration: s.Bytes(),
		}
	case kindTimeoutNow:
		message = &raft.TimeoutNowRequest{RPCHeader: from}
	case kindReply:
		message = reply{
			term: s.Uvarint(), lastLog: s.Uvarint(), ok: s.Uvarint() != 0, noBackoff: s.Uvarint() != 0, refusal: string(s.Bytes()),
		}
	}
	if message == nil || s.Err() != nil || s.More() {
		return nil, errMalformed
	}
	return message, nil
}

func scanAppend(s *wire.Scanner, from raft.RPCHeader) appendMessage {
	catchUpTo := s.Uvarint()
	r := &raft.AppendEntriesRequest{
		RPCHeader: from, Term: s.Uvarint(), PrevLogEntry: s.Uvarint(), PrevLogTerm: s.Uvarint(), LeaderCommitIndex: s.Uvarint(),
	}
	for i, count := uint64(0), s.Uvarint(); i < count && s.Err() == nil; i++ {
		r.Entries = append(r.Entries, &raft.Log{
			Index: r.PrevLogEntry + 1 + i, Term: s.Uvarint(), Type: raft.LogType(s.Uvarint()), Data: s.Bytes(),
		})
	}
	return appendMessage{request: r, catchUpTo: catchUpTo}
}
