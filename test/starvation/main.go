// Command starvation measures what one fleet's costliest legal requests do to another fleet's writes.
//
//	go run ./test/starvation
//	go run ./test/starvation -only watches,pages
//
// It needs Linux and nice. docs/reliability.md describes the method. It exits with 1 if a target is missed.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

const (
	// setUpLimit is how long starting the cluster and loading the vehicles may take.
	setUpLimit = 3 * time.Minute
	// natsConfig has a store so small that events fill their stream within a run.
	natsConfig = "max_payload: 8MB\njetstream { max_file_store: 64MB }\n"
)

type options struct {
	plan
	alone, together time.Duration
	cgroup          string
}

func main() {
	log.SetFlags(log.Ltime)
	if encoded := os.Getenv(planVariable); encoded != "" {
		if err := runClient(encoded); err != nil {
			log.Fatal(err)
		}
		return
	}
	var o options
	only := flag.String("only", "", "the `kinds` of request to send, with commas (default all): "+strings.Join(kindNames(), ", "))
	flag.Float64Var(&o.Scale, "scale", 1, "the `fraction` of each count and size to use")
	flag.DurationVar(&o.alone, "alone", 20*time.Second, "how long the quiet fleet is measured alone")
	flag.DurationVar(&o.together, "together", 40*time.Second, "how long it is measured beside the noisy one")
	flag.StringVar(&o.cgroup, "cgroup", "", "a memory cgroup's `folder`, in which to make one for each process")
	flag.Parse()
	var err error
	o.Kinds, err = chooseKinds(*only)
	if err != nil {
		log.Fatal(err)
	}
	if !(o.Scale > 0 && o.Scale <= 1) || min(o.alone, o.together) < time.Second {
		log.Fatal("-scale must be above 0 and at most 1, and -alone and -together at least 1s")
	}
	dir, err := os.MkdirTemp("", "reckon-starvation-")
	if err != nil {
		log.Fatal(err)
	}
	if err := run(dir, o); err != nil {
		log.Fatalf("%v\nThe logs and data folders are in %s.", err, dir)
	}
	if err := os.RemoveAll(dir); err != nil {
		log.Fatal(err)
	}
}

func run(dir string, o options) error {
	programs, err := rig.Build(filepath.Join(dir, "bin"))
	if err != nil {
		return err
	}
	config := filepath.Join(dir, "nats.conf")
	if err := os.WriteFile(config, []byte(natsConfig), 0o600); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, setUpLimit+o.alone+o.together+time.Minute)
	defer cancel()

	log.Print("starting the cluster")
	c, err := rig.Start(programs, rig.Options{
		Dir: dir, OneRouter: true, NATSFlags: []string{"-c", config}, Env: []string{"GOMEMLIMIT=1600MiB"},
	})
	if err != nil {
		return err
	}
	memory := watchMemory(c.Processes())
	defer func() {
		c.Close()
		memory.close()
	}()
	if o.cgroup != "" {
		if err := memory.confine(o.cgroup); err != nil {
			return err
		}
	}
	if err := c.AwaitHealthy(ctx); err != nil {
		return err
	}
	o.HTTP, o.GRPC, o.NATS = c.Routers[0].URL(), c.Routers[0].RPCAddress(), c.NATS.RPCAddress()
	r, err := measure(ctx, c, o)
	if err != nil {
		return errors.Join(err, c.Crashes())
	}
	r.processes, r.cgroup = memory.sample(), o.cgroup != ""
	r.print(os.Stdout)
	return r.check()
}

func measure(ctx context.Context, c *rig.Cluster, o options) (*report, error) {
	log.Print("loading the noisy fleet")
	noisy, err := startClient(ctx, o.plan, roleNoisy)
	if err != nil {
		return nil, err
	}
	defer noisy.close()
	quiet, err := startClient(ctx, o.plan, roleQuiet)
	if err != nil {
		return nil, err
	}
	defer quiet.close()
	if err := awaitCalm(ctx, c); err != nil {
		return nil, err
	}

	r := &report{scale: o.Scale}
	log.Print("measuring the quiet fleet alone")
	if err := errors.Join(quiet.begin(o.alone), quiet.result(&r.alone)); err != nil {
		return nil, err
	}
	log.Print("measuring it beside the noisy fleet")
	before := readLeaders(ctx, c)
	err = errors.Join(noisy.begin(o.together), quiet.begin(o.together), quiet.result(&r.together), noisy.result(&r.outcomes))
	if err != nil {
		return nil, err
	}
	r.leaderChanges, r.newGroups = readLeaders(ctx, c).since(before)
	r.router = readMetrics(ctx, c.Routers[0])
	return r, nil
}

// awaitCalm returns once the splits and leader moves that loading has caused are over.
func awaitCalm(ctx context.Context, c *rig.Cluster) error {
	const calm = 6 * time.Second // longer than a shard's rate is measured for
	for {
		if err := errors.Join(c.AwaitHealthy(ctx), c.AwaitEven(ctx)); err != nil {
			return err
		}
		before := readLeaders(ctx, c)
		if !rig.Pause(ctx, calm) {
			return fmt.Errorf("the cluster did not settle: %w", ctx.Err())
		}
		if changes, groups := readLeaders(ctx, c).since(before); changes+groups == 0 {
			return nil
		}
	}
}
