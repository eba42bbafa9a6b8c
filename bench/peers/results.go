package main

import (
	"fmt"
	"io"
	"log"
	"slices"
	"strconv"
	"strings"
)

// The systems.
const (
	redisName   = "redis"
	tile38Name  = "tile38"
	postgisName = "postgis"
	threeName   = "three"
	oneName     = "one"
	apartName   = "apart"
)

// The measures. Unless it says otherwise, Reckon is spoken to by gRPC.
const (
	ingestMeasure  = "Reports/s"
	csvMeasure     = "Reports/s, HTTP CSV"
	natsMeasure    = "Reports/s, NATS batches"
	singleMeasure  = "Reports/s, one JSON report a NATS message"
	ackOnlyMeasure = "Messages/s, a consumer that only acks"
	loadMeasure    = "Reports/s, first round"

	withinMeasure      = "Within 1 km/s"
	earlyMeasure       = "Within 1 km/s, after one round"
	aheadMeasure       = "Within 1 km/s, at +60 s"
	withinHTTPMeasure  = "Within 1 km/s, HTTP JSON"
	nearestMeasure     = "10 nearest/s"
	nearestHTTPMeasure = "10 nearest/s, HTTP JSON"
	wideningMeasure    = "10 nearest/s, doubling the radius from 250 m"

	visibleMedianMeasure = "Report to visible, median ms"
	visibleMeasure       = "Report to visible, p99 ms"
	acknowledgedMeasure  = "Request to acknowledgement, p99 ms"
	eventMeasure         = "Report to event, p99 ms"
	eventsMeasure        = "Events for 1,000 reports"
	heapMeasure          = "Live heap, bytes a vehicle a replica"
	residentMeasure      = "Resident bytes a vehicle a replica"
	restartMeasure       = "Kill to ready, s"
	cpuMeasure           = "CPU µs a report, all processes"
	loadCPUMeasure       = "CPU µs a new vehicle, all processes"
	idleMeasure          = "CPU % of a core when idle, all processes"
	meanNodeMeasure      = "CPU µs a report, mean node"
	busiestNodeMeasure   = "CPU µs a report, busiest node"
	updateMeasure        = "µs an update"
	allocationsMeasure   = "Allocations a million updates"
	shardsMeasure        = "Shards"
)

func askedMeasure(query string) string { return "Shards asked, " + strings.Replace(query, "/s", "", 1) }

func queryCPUMeasure(query string) string { return "CPU µs, " + strings.Replace(query, "/s", "", 1) }

// baselines says what each rate is divided by: a measure of Redis, or else one of the same system.
var baselines = map[string]cell{
	ingestMeasure: {redisName, ingestMeasure}, csvMeasure: {redisName, ingestMeasure}, natsMeasure: {redisName, ingestMeasure},
	withinMeasure: {redisName, withinMeasure}, withinHTTPMeasure: {redisName, withinMeasure},
	nearestMeasure: {redisName, nearestMeasure}, nearestHTTPMeasure: {redisName, nearestMeasure},
	loadMeasure:   {redisName, loadMeasure},
	singleMeasure: {"", ackOnlyMeasure}, aheadMeasure: {"", withinMeasure},
}

type cell struct{ system, measure string }

// results is a table of measures by system, in the order in which they came.
type results struct {
	systems, measures []string
	values            map[cell]float64
}

func (r *results) add(system, measure string, value float64) {
	log.Printf("%s: %s: %s", system, measure, show(value))
	if r.values == nil {
		r.values = map[cell]float64{}
	}
	if !slices.Contains(r.systems, system) {
		r.systems = append(r.systems, system)
	}
	if !slices.Contains(r.measures, measure) {
		r.measures = append(r.measures, measure)
	}
	r.values[cell{system, measure}] = value
}

// ratio divides a value by its baseline, if it has one and both were measured.
func (r *results) ratio(c cell) (float64, bool) {
	baseline := baselines[c.measure]
	if baseline.system == "" {
		baseline.system = c.system
	}
	return r.values[c] / r.values[baseline], r.values[c] > 0 && r.values[baseline] > 0 && baseline != c
}

// print writes a Markdown table.
func (r *results) print(to io.Writer) {
	fmt.Fprintf(to, "| Measure | %s |\n|---|%s\n", strings.Join(r.systems, " | "), strings.Repeat("---:|", len(r.systems)))
	for _, measure := range slices.Sorted(slices.Values(r.measures)) {
		fmt.Fprintf(to, "| %s |", measure)
		for _, system := range r.systems {
			if value, ok := r.values[cell{system, measure}]; ok {
				fmt.Fprint(to, " ", show(value))
			}
			if ratio, ok := r.ratio(cell{system, measure}); ok {
				fmt.Fprintf(to, " (%s×)", show(ratio))
			}
			fmt.Fprint(to, " |")
		}
		fmt.Fprintln(to)
	}
}

// show rounds to three digits or to a whole number.
func show(value float64) string {
	switch {
	case value >= 1e4:
		return fmt.Sprintf("%.1fk", value/1e3)
	case value >= 100:
		return fmt.Sprintf("%.0f", value)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}
