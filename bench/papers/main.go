// Command papers reproduces the experiments of the papers behind packages tpr and bx, and times both in memory.
//
// It prints its tables as Markdown and draws its plots as SVG files. Node reads are counts from seeded workloads, so
// they are the same on every run. See docs/indexes.md for the results and what they mean.
//
//	go run ./bench/papers               # everything
//	go run ./bench/papers -only memory  # only the timings
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
)

type experiment struct {
	name string
	run  func(*report) error
}

var experiments = []experiment{
	{"bounds", compareBounds},
	{"horizon", varyHorizon},
	{"expiry", compareExpiry},
	{"loaders", compareLoaders},
	{"bx", compareBx},
	{"memory", timeInMemory},
}

func main() {
	log.SetFlags(0)
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	only := flag.String("only", strings.Join(names, ","), "the experiments to run, separated by commas")
	plots := flag.String("plots", "docs/indexes", "the folder for the plots")
	scale := flag.Float64("scale", 1, "the share of the full numbers of objects to use, from 0.01 to 1")
	flag.Parse()
	if flag.NArg() > 0 || !(*scale >= 0.01 && *scale <= 1) {
		flag.Usage()
		os.Exit(2)
	}
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			log.Fatalf("there is no experiment %q: choose from %s", name, strings.Join(names, ", "))
		}
	}
	r := &report{out: os.Stdout, plots: *plots, scale: *scale}
	for _, e := range experiments {
		if !slices.Contains(chosen, e.name) {
			continue
		}
		fmt.Printf("## %s\n", e.name)
		if err := e.run(r); err != nil {
			log.Fatalf("%s: %v", e.name, err)
		}
		fmt.Println()
	}
}
