package main

import (
	"errors"
	"fmt"
	"io"
	"text/tabwriter"
	"time"
)

// maxRatio is how many times its usual the quiet fleet's write p99 may be.
const maxRatio = 3

type report struct {
	scale                    float64
	alone, together          map[string]latencies
	outcomes                 []outcome
	processes                []processState
	cgroup                   bool
	leaderChanges, newGroups int
	router                   map[string]float64 // its metrics at the end
}

func (r *report) ratio(call string) float64 {
	return float64(r.together[call].P99) / float64(r.alone[call].P99)
}

func (r *report) kills() (count int) {
	for _, p := range r.processes {
		if p.ended {
			count++
		}
	}
	return count
}

func (r *report) print(out io.Writer) {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	defer w.Flush()
	ms := func(d time.Duration) string { return fmt.Sprintf("%.1f", d.Seconds()*1000) }

	fmt.Fprintf(w, "\nNoisy request, at scale %v\tOutcome\tCount\tExample\n", r.scale)
	for _, o := range r.outcomes {
		fmt.Fprintf(w, "%s\t%s\t%d\t%.110s\n", o.Request, o.Result, o.Count, o.Detail)
	}
	if r.router != nil {
		fmt.Fprintf(w, "\nAt the end the stream of events held %.1f of %.1f MiB, and that of reports %v messages.\n",
			r.router["reckon_event_stream_bytes"]/(1<<20), r.router["reckon_event_stream_max_bytes"]/(1<<20),
			r.router["reckon_stream_lag_messages"])
	}

	fmt.Fprint(w, "\nQuiet call\tWhen\tCalls\tFailed\tp50 ms\tp99 ms\tMax ms\tFirst failure\n")
	for _, call := range []string{httpWrite, natsWrite, read} {
		for i, l := range []latencies{r.alone[call], r.together[call]} {
			fmt.Fprintf(w, "%s\t%s\t%d\t%d\t%s\t%s\t%s\t%.110q\n",
				call, []string{"alone", "together"}[i], l.Calls, l.Failures, ms(l.P50), ms(l.P99), ms(l.Max), l.FirstFailure)
		}
	}

	fmt.Fprint(w, "\nProcess\tPeak resident MiB\tKilled\n")
	for _, p := range r.processes {
		fmt.Fprintf(w, "%s\t%d\t%v\n", p.name, p.peak>>20, p.ended)
	}
	if r.cgroup {
		fmt.Fprintln(w, "Each was in a cgroup of 2 GiB.")
	} else {
		fmt.Fprintln(w, "No cgroup was used: a process was killed if its peak resident memory passed 2 GiB.")
	}

	fmt.Fprintf(w, "\nWrite p99 ratio: %.2f by HTTP, %.2f by NATS (target: at most %d)\n",
		r.ratio(httpWrite), r.ratio(natsWrite), maxRatio)
	fmt.Fprintf(w, "Kills: %d. Leader changes: %d (target: none). New groups: %d.\n", r.kills(), r.leaderChanges, r.newGroups)
}

// check returns an error for each target that was missed.
func (r *report) check() (err error) {
	for _, call := range []string{httpWrite, natsWrite} {
		if r.ratio(call) > maxRatio {
			err = errors.Join(err, fmt.Errorf("the p99 of the %s rose %.1f times", call, r.ratio(call)))
		}
	}
	for call := range r.alone {
		if failures := r.alone[call].Failures + r.together[call].Failures; failures > 0 {
			err = errors.Join(err, fmt.Errorf("the quiet fleet's %s failed %d times", call, failures))
		}
	}
	if r.kills()+r.leaderChanges > 0 {
		err = errors.Join(err, fmt.Errorf("%d processes were killed, and %d leaders changed", r.kills(), r.leaderChanges))
	}
	return err
}
