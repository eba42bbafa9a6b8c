package main

import (
	"context"
	"log"
	"net/http"
	"strconv"
	"strings"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// readMetrics returns a process's samples by their names with labels, or nil if it does not answer.
func readMetrics(ctx context.Context, p *rig.Process) map[string]float64 {
	var text []byte
	if err := p.Call(ctx, http.MethodGet, "/metrics", nil, &text); err != nil {
		log.Printf("%s shows no metrics: %v", p.Name, err)
		return nil
	}
	samples := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		name, number, _ := strings.Cut(strings.TrimSpace(line), " ")
		if value, err := strconv.ParseFloat(number, 64); err == nil {
			samples[name] = value
		}
	}
	return samples
}

// leaders is how many leaders each group has had, as each node has seen it. A node that did not answer has nil.
type leaders []map[string]float64

func readLeaders(ctx context.Context, c *rig.Cluster) (l leaders) {
	for _, node := range c.Nodes {
		l = append(l, readMetrics(ctx, node))
	}
	return l
}

// since counts the changes of leader, by the node that saw most of each group's. A new group's first leader is no
// change. A node that does not answer counts as one, since it cannot show that there was none.
func (l leaders) since(before leaders) (changes, newGroups int) {
	most, isNew := map[string]float64{}, map[string]bool{}
	for node, samples := range l {
		if samples == nil {
			changes++
		}
		for name, seen := range samples {
			if !strings.HasPrefix(name, "reckon_leader_changes_total{") {
				continue
			}
			earlier, existed := before[node][name]
			if !existed {
				isNew[name], earlier = true, 1
			}
			most[name] = max(most[name], seen-earlier)
		}
	}
	for _, count := range most {
		changes += int(count)
	}
	return changes, len(isNew)
}
