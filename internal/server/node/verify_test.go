package node

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

func TestOnlyAMajorityOfAllVotersNamesTheOddReplica(t *testing.T) {
	// A letter is the checksum of a replica, whose node is its place. A dash gave none.
	for sums, want := range map[string]string{
		"aaa": "agree", "aa-": "incomplete", "---": "incomplete", "aab": "differ 2", "baa": "differ 0", "abc": "differ",
		"ab-": "differ", "ab": "differ", "aabb": "differ", "aab-": "differ", "abaa": "differ 1", "aaab-": "differ 3",
	} {
		var replicas []*reckonv1.ReplicaChecksum
		for i, sum := range sums {
			replicas = append(replicas, &reckonv1.ReplicaChecksum{Node: fmt.Sprint(i), Checksum: strings.Trim(string(sum), "-")})
		}
		if result, odd := compareChecksums(replicas); strings.TrimSpace(result+" "+odd) != want {
			t.Errorf("%s gives %s %s, not %s", sums, result, odd, want)
		}
	}
}

func TestAChecksumCommandThatNobodyAwaitsCapturesNothing(t *testing.T) {
	var h hashing
	machine := raftfsm.New(1)
	states, stop := h.watch(7)
	defer stop()
	h.noteEntry(machine, 10, []*wire.Reply{{ChecksumId: 5}})
	if h.hashed.Load() != 0 {
		t.Error("a replayed command was captured")
	}
	h.noteEntry(machine, 11, []*wire.Reply{{}, {ChecksumId: 7}})
	if len(states) != 1 || h.unchangedSince() != 11 {
		t.Error("the awaited command was not captured")
	}
}

func (s *testCluster) leaderOf(group wire.GroupID) (leader *replica) {
	s.retry(func() error {
		for _, n := range s.nodes {
			leader = n.replica(group)
			if leader != nil && leader.raft.IsLeader() {
				return nil
			}
		}
		return errors.New("there is no leader")
	})
	return leader
}

// awaitResult checks all groups until that has a result, with three replicas of each.
func (s *testCluster) awaitResult(result string) (v *reckonv1.Verification) {
	s.t.Helper()
	s.retry(func() (err error) {
		v, err = s.Verify(s.ctx, &reckonv1.VerifyRequest{})
		isShort := func(check *reckonv1.GroupCheck) bool { return len(check.Replicas) != 3 }
		if err == nil && (v.Result != result || slices.ContainsFunc(v.Groups, isShort)) {
			err = fmt.Errorf("the check says %v", v)
		}
		return err
	})
	return v
}

// diverge applies a command to one replica alone.
func (s *testCluster) diverge(r *replica, command *wire.Command) {
	s.t.Helper()
	data, err := proto.Marshal(command)
	if err == nil {
		_, err = r.machine.Apply(raftfsm.EntryAt(wire.Level2, epoch, [][]byte{data}))
	}
	if err != nil {
		s.t.Fatal(err)
	}
}

func TestChecksOfEveryKindOfGroup(t *testing.T) {
	s := startCluster(t, 1000, t.TempDir(), t.TempDir(), t.TempDir())
	s.write(0, 100)
	s.awaitResult(model.CheckAgree)
	fleet := s.client.View().Fleet(testFleet).Id
	create := func(id string) *wire.Command {
		reports := wire.AppendReport(nil, &model.Report{ID: []byte(id), Lat: 1, Lon: 1}, true)
		return &wire.Command{Kind: &wire.Command_Create{Create: &wire.Create{Fleet: fleet, Reports: reports}}}
	}

	// An idle group is soon passed over, without an entry in its log.
	s.retry(func() error {
		if check, err := s.leaderOf(1).verify(s.ctx, true); check != nil || err != nil {
			return errors.Join(fmt.Errorf("an idle group was checked: %v", check), err)
		}
		return nil
	})

	// The catalog's leader is a revision ahead, and a node has cached that.
	odd := s.leaderOf(wire.CatalogGroup)
	ahead := odd.node.peers.Learn(odd.machine.Read(s.ctx, &wire.Read{Kind: &wire.Read_CatalogFrom{}}).Catalog).Draft()
	s.diverge(odd, &wire.Command{Kind: &wire.Command_Edit{Edit: ahead}})
	odd.node.peers.Learn(ahead)
	s.awaitResult(model.CheckDiffer)
	s.retry(func() error {
		if odd.node.replica(wire.CatalogGroup) == odd {
			return errors.New("the catalog's replica was not replaced")
		}
		return nil
	})
	s.awaitResult(model.CheckAgree)
	s.write(1, 100)
	s.expect(1, 100)

	// All three replicas of a directory differ.
	follower := 0
	for _, n := range s.nodes {
		if r := n.replica(wire.FirstDirectory); !r.raft.IsLeader() {
			follower++
			s.diverge(r, create(fmt.Sprint("stray", follower)))
		}
	}
	for _, check := range s.awaitResult(model.CheckDiffer).Groups {
		if check.Rebuilding != "" || check.Group == "directory 1" != strings.Contains(check.Problem, "no majority") {
			t.Errorf("without a majority, the check says %v", check)
		}
	}
}
