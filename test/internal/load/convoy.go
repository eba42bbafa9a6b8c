package load

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// This file checks that no acknowledged report is lost. Positions cannot show that, since a newer fix hides an older
// one. But attrs that a report does not send keep their value. So each report writes its round's number into one of 16
// attrs (its mark), taking them in turn, and a convoy never writes over a mark before the auditor has seen it.

const (
	convoyFleet = "convoys"
	marks       = 16
	// stay is how many rounds a vehicle spends in one place. It then leaps to another, mostly in another shard.
	stay = 8
)

// convoy is some vehicles that report together, in numbered rounds. Those with odd numbers use NATS.
type convoy struct {
	number int
	// sent is the last round acknowledged, and audited the last that a strong read showed for all its vehicles.
	sent, audited atomic.Int64
}

func (c *convoy) usesNATS() bool { return c.number%2 == 1 }

type report struct {
	ID    string           `json:"id"`
	Lat   float64          `json:"lat"`
	Lon   float64          `json:"lon"`
	Time  int64            `json:"time"`
	Attrs map[string]int64 `json:"attrs,omitempty"`
}

// vehicle is a vehicle in an answer.
type vehicle struct {
	ID    string
	Attrs map[string]int64
	Fix   struct {
		Lat, Lon float64
		Time     time.Time
	}
}

// region holds all places. Leaps between them imply more than max_speed, so the vehicles stand still.
var region = rig.Object{"bbox": []float64{0, 40, 20, 60}}

func place(vehicle int, visit int64) (lat, lon float64) {
	random := rand.New(rand.NewPCG(uint64(vehicle), uint64(visit)))
	return 41 + 18*random.Float64(), 1 + 18*random.Float64()
}

func markOf(round int64) string { return "m" + strconv.FormatInt(round%marks, 10) }

func (l *Load) report(vehicle int, round int64) report {
	r := report{ID: strconv.Itoa(vehicle), Time: l.epoch + round, Attrs: map[string]int64{markOf(round): round}}
	r.Lat, r.Lon = place(vehicle, (round+int64(vehicle))/stay)
	return r
}

// drive sends a convoy's next round until it is acknowledged.
func (l *Load) drive(c *convoy) error {
	round := c.sent.Load() + 1
	if round > c.audited.Load()+marks {
		return nil
	}
	reports := make([]report, convoySize)
	for i := range reports {
		reports[i] = l.report(c.number*convoySize+i, round)
	}
	body, err := json.Marshal(reports)
	switch {
	case err != nil:
	case c.usesNATS():
		err = l.stream.Publish(l.life, convoyFleet+"."+strconv.Itoa(c.number), body)
	default:
		err = l.post(body)
	}
	if err == nil {
		c.sent.Store(round)
	}
	return err
}

type outcome struct{ Accepted, Stale int }

func (l *Load) post(body []byte) error {
	for began := time.Now(); ; {
		var got outcome
		err := l.anyRouter().Call(l.life, http.MethodPost, path(convoyFleet)+"/reports", body, &got)
		l.mu.Lock()
		l.delays.Longest = max(l.delays.Longest, time.Since(began))
		if err != nil {
			l.delays.Errors++
		}
		l.mu.Unlock()
		if err == nil && got.Accepted+got.Stale != convoySize {
			return fmt.Errorf("%d reports came to %+v", convoySize, got)
		}
		if !rig.IsTransient(err) || !rig.Pause(l.life, retryPause) {
			return err
		}
	}
}

func (l *Load) awaitVehicles() error {
	return l.cluster.Await(l.life, func() error {
		var got struct{ Count int }
		err := l.anyRouter().Call(l.life, http.MethodGet, path(convoyFleet)+"/vehicles?count_only=true&consistency=strong", nil, &got)
		if err == nil && got.Count < Vehicles {
			err = fmt.Errorf("%d of %d vehicles have arrived", got.Count, Vehicles)
		}
		return err
	})
}

// audit reads all vehicles. At every level of consistency each must be there once, with all its marks; in a strong
// read none may be older than what was acknowledged or seen before.
func (l *Load) audit(turn int) error {
	consistency := []string{"strong", "leader", "strong", "any"}[turn%4]
	var floor [convoys]int64
	for i := range floor {
		if c := &l.convoys[i]; consistency == "strong" {
			floor[i] = c.audited.Load()
			if !c.usesNATS() {
				floor[i] = c.sent.Load()
			}
		}
	}
	kind, query := "/within", rig.Object{"area": region, "consistency": consistency}
	if turn%3 == 0 {
		kind, query = "/nearest", rig.Object{"lat": 50, "lon": 10, "k": 2 * Vehicles, "consistency": consistency}
	}
	var got struct{ Vehicles []vehicle }
	if err := l.anyRouter().Call(l.life, http.MethodPost, path(convoyFleet)+kind, query, &got); err != nil {
		return err
	}
	reached, err := l.inspect(got.Vehicles, floor)
	if err != nil {
		return fmt.Errorf("%s with consistency %s: %w", kind, consistency, err)
	}
	for i, round := range reached {
		if consistency == "strong" {
			l.convoys[i].audited.Store(round)
		}
	}
	return nil
}

// inspect returns the round that all of each convoy has reached.
func (l *Load) inspect(vehicles []vehicle, floor [convoys]int64) (reached [convoys]int64, err error) {
	byID := map[string][]vehicle{}
	for _, v := range vehicles {
		byID[v.ID] = append(byID[v.ID], v)
	}
	for number := range Vehicles {
		copies, convoy := byID[strconv.Itoa(number)], number/convoySize
		if len(copies) != 1 {
			return reached, fmt.Errorf("vehicle %d is in the answer %d times", number, len(copies))
		}
		round, err := l.inspectOne(number, copies[0])
		if err != nil {
			return reached, err
		}
		if round < floor[convoy] {
			return reached, fmt.Errorf("vehicle %d is at round %d, after round %d", number, round, floor[convoy])
		}
		if number%convoySize == 0 || round < reached[convoy] {
			reached[convoy] = round
		}
	}
	return reached, nil
}

func (l *Load) inspectOne(number int, v vehicle) (round int64, err error) {
	round = v.Fix.Time.UnixMilli() - l.epoch
	if want := l.report(number, round); math.Hypot(v.Fix.Lat-want.Lat, v.Fix.Lon-want.Lon) > 1e-6 {
		return 0, fmt.Errorf("vehicle %d is not where round %d put it: %+v", number, round, v)
	}
	for earlier := max(1, round-marks+1); earlier <= round; earlier++ {
		if v.Attrs[markOf(earlier)] != earlier {
			return 0, fmt.Errorf("vehicle %d is at round %d, and its report of round %d is lost: %v", number, round, earlier, v.Attrs)
		}
	}
	return round, nil
}
