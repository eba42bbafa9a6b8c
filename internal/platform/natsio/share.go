package natsio

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Share is the part of JetStream's file store that one of Reckon's streams gets by default. A store that fills up
// refuses the messages of every stream, so the shares add up to less than the whole.
type Share struct{ divisor, most int64 }

// The shares of Reckon's streams.
var (
	EventsShare   = Share{2, math.MaxInt64}
	ReportsShare  = Share{4, 1 << 30}
	HeldShare     = Share{8, 1 << 30}
	RejectedShare = Share{32, 32 << 20}
)

const (
	streamPrefix = "RECKON_"
	// probeStream exists for a moment, to learn how much the servers would reserve. They tell only the system account
	// their limit.
	probeStream = streamPrefix + "PROBE"
	// A probe that is older than probeLifetime was left by a process that died.
	probeLifetime = 5 * time.Second
	// reportDelay is how long a cluster's servers may take to tell each other what they have reserved.
	reportDelay = 1500 * time.Millisecond

	largestStore, smallestStream = 1 << 40, 16 << 10
)

// probing keeps the streams of one process from waiting for each other's probes by polling, and lets them share one.
var (
	probing   sync.Mutex
	lastProbe probeResult
)

// probeResult is what Reckon's streams may reserve in all, on the servers of a connection.
type probeResult struct {
	conn     *nats.Conn
	domain   string
	replicas int
	total    int64
	at       time.Time
}

// MaxBytes returns the default bound of a stream with so many replicas: its share of the account's limit or, if there is
// none, of the servers' store. It is less if other streams have reserved the rest.
//
// It makes some tens of requests, so call it only to create or to bound a stream. That can still fail while another
// process measures the store, and should then be tried again.
func (s Share) MaxBytes(ctx context.Context, js jetstream.JetStream, replicas int) (int64, error) {
	replicas = max(replicas, 1)
	account, err := js.AccountInfo(ctx)
	if err != nil {
		return 0, Explain(err)
	}
	// A tier's limit is on one replica of each stream, and the account's on all of them.
	limits, copies := account.Limits, int64(replicas)
	if tier, ok := account.Tiers[fmt.Sprint("R", replicas)]; ok {
		limits, copies = tier.Limits, 1
	}
	largest := int64(largestStore)
	if limits.StoreMaxStreamBytes > 0 {
		largest = limits.StoreMaxStreamBytes
	}
	var store storeSize
	if limits.MaxStore > 0 {
		store, err = listReservations(ctx, js)
		store.free = limits.MaxStore/copies - store.own - store.others
	} else {
		store, err = probe(ctx, js, replicas, largest)
	}
	if err != nil {
		return 0, Explain(err)
	}
	return max(smallestStream, min((store.free+store.own)/s.divisor, s.most, store.free/8*7, largest)), nil
}

// storeSize is the bytes that Reckon's streams have reserved, that the account's others have, and that none has.
type storeSize struct{ own, others, free int64 }

func listReservations(ctx context.Context, js jetstream.JetStream) (store storeSize, err error) {
	streams := js.ListStreams(ctx)
	for info := range streams.Info() {
		switch config := info.Config; {
		case config.Storage != jetstream.FileStorage || config.Name == probeStream:
		case strings.HasPrefix(config.Name, streamPrefix):
			store.own += max(config.MaxBytes, 0)
		default:
			store.others += max(config.MaxBytes, 0)
		}
	}
	return store, streams.Err()
}

// probe asks for ever smaller streams until one is granted. Its name keeps other processes from probing meanwhile.
func probe(ctx context.Context, js jetstream.JetStream, replicas int, largest int64) (storeSize, error) {
	probing.Lock()
	defer probing.Unlock()
	result := probeResult{conn: js.Conn(), domain: js.Options().Domain, replicas: replicas, total: lastProbe.total, at: lastProbe.at}
	if result == lastProbe && time.Since(result.at) < time.Minute {
		store, err := listReservations(ctx, js)
		store.free = result.total - store.own
		return store, err
	}
	config := jetstream.StreamConfig{
		Name: probeStream, Subjects: []string{"reckon.probe"}, Description: rand.Text(), MaxBytes: largest, Replicas: replicas,
	}
	for {
		stream, err := js.CreateStream(ctx, config)
		if err == nil {
			store, err := listReservations(ctx, js)
			store.free = config.MaxBytes
			if err == nil {
				result.total, result.at = store.free+store.own, time.Now()
				lastProbe = result
			}
			return store, errors.Join(err, endProbe(context.WithoutCancel(ctx), js, stream.CachedInfo()))
		}
		if !isNoRoom(err) && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return storeSize{}, err
		}
		switch found, waitErr := awaitProbe(ctx, js); {
		case waitErr != nil:
			return storeSize{}, waitErr
		case found || !isNoRoom(err): // The refusal says nothing about the store.
			config.MaxBytes = largest
		case config.MaxBytes <= smallestStream:
			return storeSize{}, err
		default:
			config.MaxBytes = config.MaxBytes / 5 * 4
		}
	}
}

// awaitProbe waits until another process's probe is gone, and reports whether there was one.
func awaitProbe(ctx context.Context, js jetstream.JetStream) (found bool, err error) {
	var owner string
	for since := time.Now(); ; found = true {
		stream, err := js.Stream(ctx, probeStream)
		switch {
		case errors.Is(err, jetstream.ErrStreamNotFound):
			return found, nil
		case err != nil:
			return found, err
		case stream.CachedInfo().Config.Description != owner:
			owner, since = stream.CachedInfo().Config.Description, time.Now()
		}
		// The server's clock may differ from this one, so either may say that the probe is old.
		if max(time.Since(since), time.Since(stream.CachedInfo().Created)) > probeLifetime {
			return true, deleteProbe(ctx, js)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// endProbe gives the probe's room back. In a cluster the next probe must wait until all servers know of that.
func endProbe(ctx context.Context, js jetstream.JetStream, info *jetstream.StreamInfo) (err error) {
	if info.Cluster != nil && info.Cluster.Name != "" {
		config := info.Config
		config.MaxBytes = 1
		_, err = js.UpdateStream(ctx, config)
		time.Sleep(reportDelay)
	}
	return errors.Join(err, deleteProbe(ctx, js))
}

func deleteProbe(ctx context.Context, js jetstream.JetStream) error {
	if err := js.DeleteStream(ctx, probeStream); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return nil
}
