package main

import (
	"math"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

func TestWrongAnswersAreCaught(t *testing.T) {
	within, nearest := rule{100, 0, 1}, rule{math.Inf(1), 2, 1}
	for _, c := range []struct {
		name  string
		rule  rule
		ids   []string
		right bool
	}{
		{"all within", within, []string{"truck-1", "truck-2", "truck-3"}, true},
		{"without the one on the edge", within, []string{"truck-1", "truck-2"}, true},
		{"one missing", within, []string{"truck-2", "truck-3"}, false},
		{"one too far", within, []string{"truck-1", "truck-2", "truck-4"}, false},
		{"one twice", within, []string{"truck-1", "truck-2", "truck-2"}, false},
		{"the nearest", nearest, []string{"truck-1", "truck-2"}, true},
		{"too few", nearest, []string{"truck-1"}, false},
		{"not the nearest", nearest, []string{"truck-1", "truck-3"}, false},
	} {
		var a answer
		for _, id := range c.ids {
			a.vehicles = append(a.vehicles, numberOf(id))
		}
		err := c.rule.judge(a, map[int]float64{1: 10, 2: 50, 3: 99.5, 4: 200})
		if (err == nil) != c.right {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
}

func TestStampReplacesEveryTime(t *testing.T) {
	request := newWorkload(100).prepare(1, protobufFormat)[0]
	began := time.Now().UnixMilli()
	request.stamp(protobufFormat)
	var batch reckonv1.ReportBatch
	if err := proto.Unmarshal(request.body, &batch); err != nil || len(batch.Reports) != 100 || request.sentAt < began {
		t.Fatalf("%d reports sent at %d: %v", len(batch.Reports), request.sentAt, err)
	}
	for i, report := range batch.Reports {
		if report.GetTimeMs() != request.sentAt || report.Lat != request.reports[i].fix.Lat {
			t.Fatalf("report %d is %v", i, report)
		}
	}
}
