package node

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

func TestBadRequestsFailAloneAndLeaveTheNodeServing(t *testing.T) {
	s := startCluster(t, 1000, t.TempDir())
	s.write(1, 10)
	n, view := s.nodes[0], s.client.View()
	fleet := view.Fleet(testFleet)
	call := func(request *wire.Request) *wire.Response {
		request.Node, request.Group = n.ID(), 1
		response, err := n.Call(s.ctx, request)
		if err != nil {
			t.Fatal(err)
		}
		return response
	}
	marshal := func(command *wire.Command) []byte {
		data, _ := proto.Marshal(command)
		return data
	}
	level := uint32(wire.MaxLevel)

	t.Run("commands", func(t *testing.T) {
		good := marshal(&wire.Command{Kind: &wire.Command_Install{Install: view.Config}})
		cutShort := marshal(&wire.Command{Kind: &wire.Command_Write{Write: &wire.Write{Fleet: fleet.Id, Reports: []byte{1, 5}}}})
		replies := call(&wire.Request{CallerLevel: level, Commands: [][]byte{{0xf8, 0x07, 1}, good, {0xff}, cutShort, good}}).Replies
		for i, isGood := range []bool{false, true, false, false, true} {
			if isGood != (replies[i].Status != nil) || isGood == replies[i].Refused(wire.Refusal_UNSUPPORTED) {
				t.Errorf("command %d gets the reply %v", i, replies[i])
			}
		}
	})
	t.Run("a read that panics", func(t *testing.T) {
		// No router leaves out the box.
		query := &wire.Query{
			MapVersion: view.Map.Version(), Fleet: fleet.Id, FleetRevision: fleet.Revision,
			Kind: &wire.Query_Density{Density: &wire.Density{Columns: 1, Rows: 1}},
		}
		reply := call(&wire.Request{CallerLevel: level, Read: &wire.Read{Kind: &wire.Read_Query{Query: query}}}).Replies[0]
		if !reply.Refused(wire.Refusal_FAULT) {
			t.Errorf("the reply is %v", reply)
		}
	})
	t.Run("a caller of the first release", func(t *testing.T) {
		refusal := call(&wire.Request{Read: &wire.Read{Kind: &wire.Read_Survey{Survey: &wire.Survey{}}}}).Refusal
		if refusal.GetKind() != wire.Refusal_TOO_OLD || !strings.Contains(refusal.Message, "it knows level 1") {
			t.Errorf("the refusal is %v", refusal)
		}
	})
	t.Run("a cluster beyond the node", func(t *testing.T) {
		refusal := call(&wire.Request{CallerLevel: level + 1, ClusterLevel: level + 1}).Refusal
		if !strings.Contains(refusal.GetMessage(), "node "+n.ID()+" is too old") {
			t.Errorf("the refusal is %v", refusal)
		}
	})

	s.write(2, 10) // it needs the lock that the read held
	s.expect(2, 10)
	if len(s.fatal) > 0 {
		t.Errorf("the node has stopped: %v", <-s.fatal)
	}
}
