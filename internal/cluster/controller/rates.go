package controller

import (
	"slices"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

const (
	// rateWindow is how long reports are counted for one measure of a shard's rate.
	rateWindow = 5 * time.Second
	// peakWindows is how many measures are remembered, so that a pause between bursts does not cause a merge.
	peakWindows = 60
)

// rateMeters measure the shards' write load.
type rateMeters map[wire.GroupID]*rateMeter

type rateMeter struct {
	region  []geo.Box
	since   time.Time
	reports uint64 // the shard's count at since
	rates   []uint64
	current bool // whether the last rate was measured on this region
}

func (m *rateMeters) read(now time.Time, view *cluster.View, statuses map[uint64]*wire.Status) map[uint64]shard.Traffic {
	live, traffic := rateMeters{}, map[uint64]shard.Traffic{}
	for _, id := range view.Shards() {
		one := (*m)[id]
		if one == nil {
			one = &rateMeter{}
		}
		live[id] = one
		if status := statuses[uint64(id)]; status != nil {
			one.count(now, view.Ground(id), status.Reports)
		}
		if one.current {
			traffic[uint64(id)] = shard.Traffic{Rate: one.rates[len(one.rates)-1], Peak: slices.Max(one.rates)}
		}
	}
	*m = live
	return traffic
}

func (m *rateMeter) count(now time.Time, region []geo.Box, reports uint64) {
	switch elapsed := now.Sub(m.since); {
	case !slices.Equal(region, m.region):
		m.region, m.current = region, false
	case elapsed < rateWindow || reports < m.reports: // a leader that is cut off may be behind
		return
	default:
		m.rates = append(m.rates, uint64(float64(reports-m.reports)/elapsed.Seconds()))
		m.rates, m.current = m.rates[max(0, len(m.rates)-peakWindows):], true
	}
	m.since, m.reports = now, reports
}
