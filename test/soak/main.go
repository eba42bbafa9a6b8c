// Command soak keeps a cluster of real processes under load and random faults, and checks its promises throughout.
//
//	go run ./test/soak -duration 20m
//
// The first half has faults of every kind. The second has only those that end no process, so that a leak has time
// to show. Partitions need root, ip and nft, and are left out without them. Memory is read from /proc.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/fault"
	"github.com/reckon-fleet/reckon/test/internal/load"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const (
	// overtime is how long the last fault and the final checks may take before the cluster counts as stuck.
	overtime = 4 * time.Minute
	// rest is the time between faults, in which leaders are evened out again.
	rest = 4 * time.Second
)

func main() {
	duration := flag.Duration("duration", 20*time.Minute, "how long to go on")
	flag.Parse()
	log.SetFlags(log.Ltime)
	dir, err := os.MkdirTemp("", "reckon-soak-")
	if err != nil {
		log.Fatal(err)
	}
	if err := run(dir, *duration); err != nil {
		log.Fatalf("%v\nThe logs and data folders are in %s.", err, dir)
	}
	if err := os.RemoveAll(dir); err != nil {
		log.Fatal(err)
	}
}

func run(dir string, duration time.Duration) error {
	programs, err := rig.Build(dir + "/bin")
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, duration+overtime)
	defer cancel()

	options := rig.Options{Dir: dir, NodeFlags: []string{"--shard-size", strconv.Itoa(load.Vehicles / 5)}}
	survivable := fault.Freezes
	if err := rig.CanPartition(); err != nil {
		log.Print("leaving partitions out: ", err)
	} else {
		options.Namespaces, survivable = true, slices.Concat(survivable, fault.Partitions)
	}
	c, err := rig.Start(programs, options)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.AwaitHealthy(ctx); err != nil {
		return err
	}
	l, err := load.Start(ctx, c, 5)
	if err != nil {
		return err
	}
	defer l.Close()
	return (&soak{cluster: c, load: l, began: time.Now(), duration: duration}).run(survivable)
}

type soak struct {
	cluster  *rig.Cluster
	load     *load.Load
	began    time.Time
	duration time.Duration
	report   report
}

func (s *soak) run(survivable []fault.Fault) error {
	all := slices.Concat(survivable, fault.Kills, fault.Restarts,
		[]fault.Fault{fault.Wipe, fault.Resize, fault.KillLeader, fault.KillLeader, fault.KillLeader})
	if err := s.inject(all, s.duration/2); err != nil {
		return err
	}
	if err := s.inject(survivable, s.duration); err != nil {
		return err
	}
	totals, err := s.load.Finish()
	if err != nil {
		return err
	}
	s.report.print(os.Stdout)
	fmt.Printf("\nAll %d acknowledged reports were found, and %d strong reads and writes are linearizable.\n",
		totals.Reports, totals.Operations)
	return errors.Join(s.cluster.Crashes(), s.report.checkFlat())
}

// inject runs all the faults in a random order, over and over, until some time into the soak.
func (s *soak) inject(faults []fault.Fault, until time.Duration) error {
	for {
		for _, i := range rand.Perm(len(faults)) {
			if time.Since(s.began) > until {
				return nil
			}
			s.load.TakeDelays()
			if err := faults[i].Inject(s.cluster, s.load); err != nil {
				return err
			}
			delays := s.load.TakeDelays()
			s.report.addFault(faults[i].Name, delays)
			log.Printf("%s: longest write %.1f s, %d errors", faults[i].Name, delays.Longest.Seconds(), delays.Errors)
			rig.Pause(s.load.Context(), rest)
			s.report.sample(s.cluster, min(periods-1, int(periods*time.Since(s.began)/s.duration)))
		}
	}
}
