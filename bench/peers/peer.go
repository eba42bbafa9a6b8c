package main

import (
	"context"
	"errors"
	"log"
	"math"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/geo"
)

// peerSlack covers Redis's larger earth and its 52-bit positions, at the distances asked.
const peerSlack = 5

// peer is a running system that Reckon is compared with.
type peer struct {
	write writer
	// loaded, if set, is called after the first round.
	loaded func(context.Context) error
	asks   []question
	// server is measured for memory, if it is the only process.
	server process
	stop   func()
}

// question is a measure of queries.
type question struct {
	measure string
	query   query
	rule    rule
}

func (b *bench) peer(ctx context.Context, name string, start func(ctx context.Context, dir string) (*peer, error)) error {
	dir, err := os.MkdirTemp(b.dir, name)
	if err != nil {
		return err
	}
	p, err := start(ctx, dir)
	if p != nil {
		defer p.stop()
	}
	if errors.Is(err, exec.ErrNotFound) {
		log.Printf("%s is left out: %v", name, err)
		return nil
	} else if err != nil {
		return err
	}
	w := newWorkload(b.vehicles)
	rate, err := p.fill(ctx, w)
	if err != nil {
		return err
	}
	b.results.add(name, loadMeasure, rate)
	rate, err = w.ingest(ctx, p.write, w.prepare(b.rounds, p.write.format), 5*b.span)
	if err != nil {
		return err
	}
	b.results.add(name, ingestMeasure, rate)
	var servers []process
	if p.server.cmd != nil {
		servers = append(servers, p.server)
		resident, err := p.server.residentBytes()
		if err != nil {
			return err
		}
		b.results.add(name, residentMeasure, resident/float64(b.vehicles))
	}
	return b.questions(ctx, name, w, p.asks, servers...)
}

// fill sends the first round, and returns its reports a second.
func (p *peer) fill(ctx context.Context, w *workload) (float64, error) {
	rate, err := w.ingest(ctx, p.write, w.prepare(1, p.write.format), unlimited)
	if err != nil || p.loaded == nil {
		return rate, err
	}
	return rate, p.loaded(ctx)
}

const unlimited = time.Duration(math.MaxInt64)

// questions checks and times queries. Given the servers, it also records their CPU time for each.
func (b *bench) questions(ctx context.Context, name string, w *workload, asks []question, servers ...process) error {
	for _, q := range asks {
		if err := w.check(ctx, q.query, q.rule); err != nil {
			return errors.Join(errors.New(q.measure+" gave a wrong answer"), err)
		}
		var rate, shards float64
		var asked atomic.Int64
		counted := func(ctx context.Context, connection int, centre geo.Point) (answer, error) {
			asked.Add(1)
			return q.query(ctx, connection, centre)
		}
		used, err := cpuDuring(servers, func() (err error) {
			rate, shards, err = w.ask(ctx, counted, b.span)
			return err
		})
		if err != nil {
			return err
		}
		b.results.add(name, q.measure, rate)
		if used > 0 {
			b.results.add(name, queryCPUMeasure(q.measure), float64(used.Microseconds())/float64(asked.Load()))
		}
		if shards > 0 {
			b.results.add(name, askedMeasure(q.measure), shards)
		}
	}
	return nil
}
