package main

import (
	"context"
	"errors"
	"log"
	"math"
	"os"
	"os/exec"
	"time"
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
	if err := p.fill(ctx, w); err != nil {
		return err
	}
	rate, err := w.ingest(ctx, p.write, w.prepare(b.rounds, p.write.format), 5*b.span)
	if err != nil {
		return err
	}
	b.results.add(name, ingestMeasure, rate)
	if p.server.cmd != nil {
		resident, err := p.server.residentBytes()
		if err != nil {
			return err
		}
		b.results.add(name, residentMeasure, resident/float64(b.vehicles))
	}
	return b.questions(ctx, name, w, p.asks)
}

func (p *peer) fill(ctx context.Context, w *workload) error {
	if _, err := w.ingest(ctx, p.write, w.prepare(1, p.write.format), unlimited); err != nil || p.loaded == nil {
		return err
	}
	return p.loaded(ctx)
}

const unlimited = time.Duration(math.MaxInt64)

func (b *bench) questions(ctx context.Context, name string, w *workload, asks []question) error {
	for _, q := range asks {
		if err := w.check(ctx, q.query, q.rule); err != nil {
			return errors.Join(errors.New(q.measure+" gave a wrong answer"), err)
		}
		rate, shards, err := w.ask(ctx, q.query, b.span)
		if err != nil {
			return err
		}
		b.results.add(name, q.measure, rate)
		if shards > 0 {
			b.results.add(name, askedMeasure(q.measure), shards)
		}
	}
	return nil
}
