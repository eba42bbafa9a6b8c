package gossip

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// aloneSpeedup is how many times more often a member that is alone looks for others.
	aloneSpeedup = 4
	// A node that is gone is called once in absentRounds rounds, until absentRetention has passed.
	absentRounds    = 5
	absentRetention = 24 * time.Hour
	// warnAfterRounds is how many rounds may find nobody before a warning is logged.
	warnAfterRounds = 10 * aloneSpeedup
)

// A joiner keeps calling the seeds, and nodes that have gone missing.
type joiner struct {
	gossip   *Gossip
	seeds    []endpoint
	interval time.Duration
	busy     sync.Map // the seeds being resolved and the addresses being called
	failure  atomic.Pointer[error]
}

func (j *joiner) run(ctx context.Context) {
	g := j.gossip
	g.joins.Go(func() {
		j.round(ctx, false)
		g.tried.Store(true)
		g.roster.announce()
	})
	for round, alone := 1, 0; ; round++ {
		pause := j.interval
		if len(g.Members()) > 1 {
			alone = 0
			j.failure.Store(nil)
		} else {
			pause /= aloneSpeedup
			alone++
		}
		if err := j.failure.Load(); err != nil && alone == warnAfterRounds && !g.roster.metForeign() {
			g.logger.Warn("found no other member yet; check the addresses to join and the gossip key", "error", *err)
		}
		select {
		case <-time.After(pause):
			g.joins.Go(func() { j.round(ctx, round%absentRounds == 0) })
		case <-ctx.Done():
			return
		}
	}
}

// catchUp serves Gossip.CatchUp.
func (j *joiner) catchUp(ctx context.Context) {
	g := j.gossip
	for {
		select {
		case <-g.behind:
		case <-ctx.Done():
			return
		}
		if alive := g.roster.living(); len(alive) > 0 {
			_, _ = g.list.Join([]string{alive[rand.IntN(len(alive))].addr}) // if it fails, the regular exchange remains
		}
	}
}

// round calls all addresses side by side. Rounds overlap, so that an address that never answers delays no other.
func (j *joiner) round(ctx context.Context, absentToo bool) {
	var calls sync.WaitGroup
	defer calls.Wait()
	once := func(key any, work func() error) {
		if _, busy := j.busy.LoadOrStore(key, true); busy || ctx.Err() != nil {
			return
		}
		calls.Go(func() {
			defer j.busy.Delete(key)
			if err := work(); err != nil {
				j.failure.Store(&err)
			}
		})
	}
	present := map[string]string{} // aliases by address
	var absent []string
	for _, in := range j.gossip.roster.others() {
		if in.gone.IsZero() {
			present[in.addr] = in.alias
		} else if absentToo && in.meta.Role == Node && time.Since(in.gone) < absentRetention {
			absent = append(absent, in.addr)
		}
	}
	call := func(addr string) { once(addr, func() error { return j.call(ctx, addr, present[addr]) }) }
	for _, addr := range absent {
		call(addr)
	}
	for _, seed := range j.seeds {
		once(seed, func() error {
			addrs, err := seed.resolve(ctx)
			for _, addr := range addrs {
				call(addr.String())
			}
			return err
		})
	}
}

// call joins whoever is at an address, unless a ping shows that it is still the instance known to be there.
func (j *joiner) call(ctx context.Context, addr, alias string) error {
	g := j.gossip
	if addr == g.addr {
		return nil
	}
	if at, err := netip.ParseAddrPort(addr); err == nil && alias != "" {
		if _, err := g.list.Ping(alias, net.UDPAddrFromAddrPort(at)); err == nil {
			return nil
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	_, err := g.list.Join([]string{addr})
	if err != nil && strings.Contains(err.Error(), errForeign.Error()) { // memberlist keeps only the text
		g.foreignAddr.Store(&addr)
	}
	return err
}
