// Command peers measures Reckon beside Redis, Tile38 and PostGIS on one workload, and prints the ratios of that run.
//
//	go run ./bench/peers
//
// Every system runs in processes of its own, on loopback. A peer that is not installed is left out.
// docs/performance.md explains the method.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"
)

// bench is one run.
type bench struct {
	vehicles, warmUp, rounds int
	span                     time.Duration
	dir, binary, profiles    string
	rival                    string
	shapes                   []string
	fenceRadii               []int
	results                  results
}

type part struct {
	name string
	run  func(*bench, context.Context) error
}

var parts = []part{
	{redisName, func(b *bench, ctx context.Context) error { return b.peer(ctx, redisName, startRedis) }},
	{tile38Name, func(b *bench, ctx context.Context) error { return b.peer(ctx, tile38Name, startTile38) }},
	{postgisName, func(b *bench, ctx context.Context) error { return b.peer(ctx, postgisName, startPostGIS) }},
	{threeName, (*bench).threeReplicas},
	{oneName, (*bench).oneReplica},
	{apartName, (*bench).separateProcesses},
	{"shapes", (*bench).compareShapes},
	{gatewaysName, (*bench).gateways},
	{"fences", (*bench).fences},
	{"index", (*bench).indexAlone},
	{"scale", (*bench).scale},
	{"tenfold", (*bench).tenfold},
}

func main() {
	log.SetFlags(log.Ltime)
	var b bench
	flag.IntVar(&b.vehicles, "vehicles", 1_000_000, "size of the fleet")
	flag.IntVar(&b.warmUp, "warm-up", 20, "rounds that Reckon takes before it is measured")
	flag.IntVar(&b.rounds, "rounds", 4, "rounds in each measure of ingest")
	flag.DurationVar(&b.span, "span", 3*time.Second, "length of each measure of queries")
	flag.StringVar(&b.binary, "reckon", "", "the reckon binary (default: build it)")
	flag.StringVar(&b.rival, "against", "", "another reckon binary, which the part shapes measures too")
	flag.Func("shapes", "shapes to run, with commas (default 4,60,4-realistic,60-realistic)", func(list string) error {
		b.shapes = commaList(list)
		return nil
	})
	flag.StringVar(&b.profiles, "profiles", "", "folder for a CPU profile of each of Reckon's measures")
	b.fenceRadii = []int{25, 50, 100}
	flag.Func("fence-radii", "radii of the fences in metres, with commas (default 25,50,100)", func(list string) error {
		return json.Unmarshal([]byte("["+list+"]"), &b.fenceRadii)
	})
	only := flag.String("only", "", "parts to run, with commas: redis,tile38,postgis,three,one,apart,gateways,shapes,fences,index,scale,tenfold")
	plot := flag.String("plot", "", "file to draw the ratios in, such as ratios.svg")
	flag.Parse()

	err := b.run(commaList(*only))
	b.results.print(os.Stdout)
	if *plot != "" {
		err = errors.Join(err, b.results.plot(*plot))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(only []string) (err error) {
	for _, name := range only {
		if !slices.ContainsFunc(parts, func(p part) bool { return p.name == name }) {
			return fmt.Errorf("-only: there is no part %q", name)
		}
	}
	if b.profiles != "" {
		if err := os.MkdirAll(b.profiles, 0o750); err != nil {
			return err
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b.dir, err = os.MkdirTemp("", "reckon-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()
	for _, p := range parts {
		if len(only) > 0 && !slices.Contains(only, p.name) {
			continue
		}
		if failure := p.run(b, ctx); failure != nil {
			log.Printf("%s failed: %v", p.name, failure)
			err = errors.Join(err, fmt.Errorf("%s: %w", p.name, failure))
		}
		if ctx.Err() != nil {
			break
		}
	}
	return err
}
