package load

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"sync"

	"github.com/reckon-fleet/reckon/test/internal/rig"
)

// The fence covers the western half of the convoys' region. A leap is too fast to be joined to the fix before it, so a
// vehicle has an event at exactly those rounds that put it on the other side.
const fenceEast = 10

func putFence(ctx context.Context, c *rig.Cluster) error {
	fence := rig.Object{"area": rig.Object{"bbox": []float64{0, 40, fenceEast, 60}}}
	return c.Routers[0].CallWithRetries(ctx, http.MethodPut, path(convoyFleet)+"/fences/west", fence, nil)
}

type event struct {
	Type, Vehicle string
	Seq           int
}

// eventLog pages through the fence's events, by whichever router, with the cursor that the last one gave.
type eventLog struct {
	mu     sync.Mutex
	cursor string
	// types has each vehicle's events in order.
	types map[string][]string
}

func (l *Load) readEvents(int) error {
	log := &l.events
	log.mu.Lock()
	defer log.mu.Unlock()
	var page struct {
		Events     []event
		NextCursor string `json:"next_cursor"`
	}
	address := path(convoyFleet) + "/events?after=" + url.QueryEscape(log.cursor)
	if err := l.anyRouter().Call(l.life, http.MethodGet, address, nil, &page); err != nil {
		return err
	}
	log.cursor = page.NextCursor
	return log.add(page.Events)
}

// add takes events, which may be repeats but must leave no gap.
func (log *eventLog) add(events []event) error {
	if log.types == nil {
		log.types = map[string][]string{}
	}
	for _, e := range events {
		switch known := log.types[e.Vehicle]; {
		case e.Seq == len(known)+1:
			log.types[e.Vehicle] = append(known, e.Type)
		case e.Seq < 1 || e.Seq > len(known) || known[e.Seq-1] != e.Type:
			return fmt.Errorf("event %+v follows %v", e, known)
		}
	}
	return nil
}

// checkEvents fails unless exactly the events of all rounds sent have been read, and counts them.
func (l *Load) checkEvents() (count int, err error) {
	l.events.mu.Lock()
	defer l.events.mu.Unlock()
	for number := range Vehicles {
		var want []string
		for round, wasInside := int64(1), false; round <= l.convoys[number/convoySize].sent.Load(); round++ {
			isInside := l.report(number, round).Lon <= fenceEast
			if isInside != wasInside {
				want = append(want, map[bool]string{true: "enter", false: "exit"}[isInside])
			}
			wasInside = isInside
		}
		if got := l.events.types[strconv.Itoa(number)]; !slices.Equal(got, want) {
			return 0, fmt.Errorf("vehicle %d has had the events %v, and should have had %v", number, got, want)
		}
		count += len(want)
	}
	return count, nil
}
