package node

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/syncx"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// This file is a leader's part in a check. It has every voter watch for a checksum command, commits that command, and
// compares the hashes that come back.

// DefaultVerifyEvery is the default of --verify-every.
const DefaultVerifyEvery = 10 * time.Minute

const (
	// watchTimeout is how long a check waits for a replica to take part, and checkTimeout for all the hashes.
	watchTimeout = 3 * time.Second
	checkTimeout = 2 * time.Minute
)

// verifying is what a replica remembers of the checks that it has led.
type verifying struct {
	turn chan struct{} // has a token during a check
	// agreedAt is the entry at which all replicas last agreed.
	agreedAt uint64
}

// verifyPeriodically checks the group once in every period, until the term ends. Each group has its own moment in the
// period, by the wall clock, so that checks are spread out and a change of leader does not put them off.
func (r *replica) verifyPeriodically(ctx context.Context) {
	period := uint64(r.node.config.VerifyEvery)
	if period == 0 {
		return
	}
	offset := xxhash.Sum64String(r.id.Name()) % period
	for syncx.Sleep(ctx, time.Duration(period-(uint64(time.Now().UnixNano())+offset)%period)) == nil {
		if r.node.clusterLevel() < wire.Level2 {
			continue
		}
		if _, err := r.verify(ctx, true); err != nil {
			r.node.log.Debug("cannot compare the replicas", "group", r.id.Name(), "error", err)
		}
	}
}

// serveVerify answers a router's request to check the group now.
func (r *replica) serveVerify(ctx context.Context) *wire.Response {
	if err := r.node.clusterLevel().Require(wire.Level2, "verify"); err != nil {
		return &wire.Response{Replies: []*wire.Reply{wire.Refuse(wire.Refusal_UNSUPPORTED, "%v", err)}}
	}
	check, err := r.verify(ctx, false)
	if err != nil {
		return refusal(err)
	}
	return &wire.Response{Replies: []*wire.Reply{{Check: check}}}
}

// verify compares the replicas, and acts on a difference. With skipIdle it returns nil if none of them has changed since
// they last agreed.
func (r *replica) verify(ctx context.Context, skipIdle bool) (*reckonv1.GroupCheck, error) {
	select {
	case r.verifying.turn <- struct{}{}:
		defer func() { <-r.verifying.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err := r.raft.AwaitLeaderRead(ctx); err != nil {
		return nil, err
	}
	voters := r.raft.Status().Voters
	if len(voters) == 1 {
		alone := []*reckonv1.ReplicaChecksum{{Node: voters[0]}}
		return &reckonv1.GroupCheck{Group: r.id.Name(), Result: model.CheckSingle, Replicas: alone}, nil
	}
	check, err := r.collectChecksums(ctx, voters, skipIdle)
	if check == nil {
		return nil, err
	}
	var odd string
	check.Result, odd = compareChecksums(check.Replicas)
	r.node.measured.checks.WithLabelValues(check.Result).Inc()
	switch check.Result {
	case model.CheckAgree:
		r.verifying.agreedAt = check.Index
	case model.CheckDiffer:
		r.handleDifference(ctx, check, odd)
	}
	return check, nil
}

// checksumCall is a Checksum call to one replica.
type checksumCall struct {
	stream wire.Peer_ChecksumClient
	latest *wire.ChecksumResponse
	err    error
}

func (r *replica) collectChecksums(term context.Context, voters []string, skipIdle bool) (*reckonv1.GroupCheck, error) {
	ctx, cancel := context.WithTimeout(term, checkTimeout)
	defer cancel()
	id, calls := rand.Uint64()|1, make([]checksumCall, len(voters))
	var opening sync.WaitGroup
	for i, node := range voters {
		opening.Go(func() { calls[i] = r.callChecksum(ctx, node, id) })
	}
	opening.Wait()
	isIdle := skipIdle && r.verifying.agreedAt != 0
	for _, call := range calls {
		isIdle = isIdle && call.latest.GetUnchangedSince() == r.verifying.agreedAt
	}
	if isIdle {
		return nil, nil
	}
	if err := r.commitChecksum(ctx, id); err != nil {
		return nil, err
	}
	// The command was proposed once, so every hash is of the same entry.
	check := &reckonv1.GroupCheck{Group: r.id.Name()}
	for i, call := range calls {
		if call.err == nil {
			call.latest, call.err = call.stream.Recv()
		}
		answer := &reckonv1.ReplicaChecksum{Node: voters[i]}
		if call.err == nil {
			check.Index, answer.Checksum = call.latest.Index, fmt.Sprintf("%016x", call.latest.Sum)
		} else {
			answer.Problem = status.Convert(call.err).Message()
		}
		check.Replicas = append(check.Replicas, answer)
	}
	return check, nil
}

// callChecksum returns once a replica is watching for a command, or has failed to. The call lasts as long as ctx.
func (r *replica) callChecksum(ctx context.Context, node string, id uint64) (call checksumCall) {
	peer, err := r.node.peers.Peer(node)
	if err != nil {
		return checksumCall{err: err}
	}
	ctx, abandon := context.WithCancel(ctx)
	timeout := time.AfterFunc(watchTimeout, abandon)
	call.stream, call.err = peer.Checksum(ctx, &wire.ChecksumRequest{Node: node, Group: uint64(r.id), Id: id})
	if call.err == nil {
		call.latest, call.err = call.stream.Recv()
	}
	if !timeout.Stop() {
		call.err = errors.New("it did not answer in time")
	}
	return call
}

func (r *replica) commitChecksum(ctx context.Context, id uint64) error {
	command, err := proto.Marshal(&wire.Command{Kind: &wire.Command_Checksum{Checksum: id}})
	if err != nil {
		return err
	}
	response := r.proposeAndWait(ctx, [][]byte{command})
	refused := response.Refusal
	if refused == nil {
		refused = response.Replies[0].Refusal
	}
	if refused != nil {
		return errors.New(refused.Message)
	}
	return nil
}

// compareChecksums judges the answers of all a group's voters. If they differ, and a majority of the voters agree, it
// also names a node outside that majority.
func compareChecksums(replicas []*reckonv1.ReplicaChecksum) (result, odd string) {
	votes, answered := map[string]int{}, 0
	for _, replica := range replicas {
		if replica.Checksum != "" {
			votes[replica.Checksum]++
			answered++
		}
	}
	switch {
	case len(votes) <= 1 && answered == len(replicas):
		return model.CheckAgree, ""
	case len(votes) <= 1:
		return model.CheckIncomplete, ""
	}
	hasMajority := false
	for _, replica := range replicas {
		if 2*votes[replica.Checksum] > len(replicas) {
			hasMajority = true
		} else if replica.Checksum != "" {
			odd = replica.Node
		}
	}
	if !hasMajority {
		return model.CheckDiffer, ""
	}
	return model.CheckDiffer, odd
}
