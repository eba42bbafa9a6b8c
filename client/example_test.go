package client_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/reckon-fleet/reckon/client"
)

// Report a bus, and ask where it will be.
func Example() {
	ctx := context.Background()
	c, err := client.New(server, client.Options{}) // "http://127.0.0.1:7400" for reckon demo
	if err != nil {
		log.Fatal(err)
	}
	buses, now := c.Fleet("buses"), time.Now()

	_, err = buses.Write(ctx, client.Report{
		ID: "bus-7", Lat: 30.27, Lon: -97.74, Time: now, Speed: new(12.5), Heading: new(90.0),
		Attrs: map[string]any{"route": "803"},
	})
	if err != nil {
		log.Fatal(err)
	}

	bus, err := buses.Get(ctx, client.GetQuery{ID: "bus-7", At: client.At(now.Add(90 * time.Second))})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("In 90 s, route %s is at %.4f, %.4f\n", bus.Attrs["route"], bus.Lat, bus.Lon)
	// Output: In 90 s, route 803 is at 30.2700, -97.7283
}

// Find the nearest free taxi.
func ExampleFleet_Nearest() {
	ctx := context.Background()
	c, err := client.New(server, client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	taxis := c.Fleet("taxis")
	_, err = taxis.Write(ctx,
		client.Report{ID: "cab-1", Lat: 52.520, Lon: 13.4, Attrs: map[string]any{"free": false}},
		client.Report{ID: "cab-2", Lat: 52.525, Lon: 13.4, Attrs: map[string]any{"free": true}})
	if err != nil {
		log.Fatal(err)
	}

	answer, err := taxis.Nearest(ctx, client.NearestQuery{
		Center: client.Point{Lat: 52.52, Lon: 13.4}, K: 1, Where: client.Where{"free": true},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, taxi := range answer.Vehicles {
		fmt.Printf("%s is %.0f m away\n", taxi.ID, taxi.Distance)
	}
	// Output: cab-2 is 556 m away
}

// Stream reports through a Writer, then go through all in an area, however many pages that takes.
func ExampleWriter() {
	ctx := context.Background()
	c, err := client.New(server, client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	ships := c.Fleet("ships")

	writer := ships.NewWriter(client.WriterOptions{OnOutcome: func(outcome client.Outcome) {
		for _, rejection := range outcome.Errors {
			fmt.Println(rejection.ID, "was rejected:", rejection.Cause)
		}
	}})
	for i, lat := range []float64{54.5, 55.5, 56.5, 95} {
		report := client.Report{ID: fmt.Sprint("ship-", i), Lat: lat, Lon: 19, Time: time.Now()}
		if err := writer.Add(ctx, report); err != nil {
			log.Fatal(err)
		}
	}
	if err := writer.Close(ctx); err != nil {
		log.Fatal(err)
	}

	for ship, err := range ships.WithinAll(ctx, client.WithinQuery{Area: client.Box(18, 55, 20, 57)}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(ship.ID, "is in the area")
	}
	// Output:
	// ship-3 was rejected: bad_position
	// ship-1 is in the area
	// ship-2 is in the area
}
