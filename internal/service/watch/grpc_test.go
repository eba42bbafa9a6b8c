package watch_test

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestAGRPCSnapshotIsBudgetedUntilItsReaderTakesIt(t *testing.T) {
	const vehicles = 8_000
	c := standalonetest.Start(t, standalone.Config{})
	standalonetest.Eventually(t, func() error {
		batch := &model.Batch{}
		for i := range vehicles {
			batch.Reports = append(batch.Reports, model.Report{ID: fmt.Append(nil, "vehicle-", i), Lat: 1, Lon: 1})
		}
		_, err := c.Write(t.Context(), fleet, batch)
		return err
	})
	budgeted := func(least, most float64) func() error {
		return func() error {
			response, err := http.DefaultClient.Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, c.URL()+"/metrics", nil)))
			if err != nil {
				return err
			}
			defer response.Body.Close()
			sample := regexp.MustCompile(`(?m)^reckon_watch_bytes (.+)`).FindSubmatch(must(io.ReadAll(response.Body)))
			if bytes := must(strconv.ParseFloat(string(sample[1]), 64)); bytes < least || bytes > most {
				return fmt.Errorf("watches hold %v bytes, not from %v to %v", bytes, least, most)
			}
			return nil
		}
	}
	conn := must(grpc.NewClient(c.GRPCAddr(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10)))
	defer conn.Close()
	stream := must(reckonv1.NewReckonClient(conn).Watch(t.Context(), inBox(geo.Box{East: 2, North: 2})))
	must(stream.Header())
	// A poll's answer takes 2 MB, and the snapshot as much again.
	for range 20 {
		if err := budgeted(3e6, 6e6)(); err != nil {
			t.Fatal(err)
		}
	}
	if got := len(must(stream.Recv()).GetAdded()); got != vehicles {
		t.Fatalf("the snapshot has %d vehicles", got)
	}
	standalonetest.Eventually(t, budgeted(1, 300e3))
}
