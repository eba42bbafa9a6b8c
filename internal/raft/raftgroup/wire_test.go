package raftgroup

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"
)

// BenchmarkCodec sends one AppendEntries request into a buffer and reads it back, by this package's codec and by
// msgpack as raft.NetworkTransport uses it. Only the first also computes and checks a checksum.
func BenchmarkCodec(b *testing.B) {
	for _, size := range []int{0, 200, 5 << 10, 200 << 10} {
		request := &raft.AppendEntriesRequest{RPCHeader: sender, Term: 3, PrevLogEntry: 1e6, PrevLogTerm: 3, LeaderCommitIndex: 1e6}
		if size > 0 {
			request.Entries = []*raft.Log{{Index: 1e6 + 1, Term: 3, Data: make([]byte, size)}}
		}
		run := func(name string, roundTrip func() (*raft.AppendEntriesRequest, error)) {
			b.Run(fmt.Sprintf("%dB/%s", size, name), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					got, err := roundTrip()
					if err != nil || lastIndex(got) != lastIndex(request) || size > 0 && len(got.Entries[0].Data) != size {
						b.Fatalf("got %+v, %v", got, err)
					}
				}
			})
		}

		own := onBuffer(new(bytes.Buffer))
		run("own", func() (*raft.AppendEntriesRequest, error) {
			if err := own.send(appendMessage{request: request}); err != nil {
				return nil, err
			}
			message, err := own.receive(maxRequest, sender)
			got, _ := message.(appendMessage)
			return got.request, err
		})

		buffer, handle := new(bytes.Buffer), new(codec.MsgpackHandle)
		encoder, decoder := codec.NewEncoder(buffer, handle), codec.NewDecoder(buffer, handle)
		run("msgpack", func() (*raft.AppendEntriesRequest, error) {
			if err := encoder.Encode(request); err != nil {
				return nil, err
			}
			got := new(raft.AppendEntriesRequest)
			return got, decoder.Decode(got)
		})
	}
}
