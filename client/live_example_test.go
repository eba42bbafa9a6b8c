package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/reckon-fleet/reckon/client"
)

func ExampleFleet_FollowEvents() {
	ctx := context.Background()
	c, err := client.New(server, client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fleet := c.Fleet("vans")
	depot := client.Point{Lat: 52.52, Lon: 13.40}
	if err := fleet.PutFences(ctx, client.Fence{Name: "depot", Area: client.Circle(depot, 300)}); err != nil {
		log.Fatal(err)
	}
	if _, err := fleet.Write(ctx, client.Report{ID: "van-1", Lat: 52.521, Lon: 13.40}); err != nil {
		log.Fatal(err)
	}

	for event, err := range fleet.FollowEvents(ctx, "") {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(event.Vehicle, event.Type, event.Fence)
		break // a real reader stores event.Cursor, and goes on
	}
	// Output: van-1 enter depot
}

func ExampleFleet_Watch() {
	ctx := context.Background()
	c, err := client.New(server, client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fleet := c.Fleet("couriers")
	if _, err := fleet.Write(ctx, client.Report{ID: "van-1", Lat: 52.521, Lon: 13.40}); err != nil {
		log.Fatal(err)
	}

	for update, err := range fleet.Watch(ctx, client.WatchQuery{Area: client.Box(13, 52, 14, 53)}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(update.Type, update.Vehicles[0].ID)
		if update.Type == "remove" {
			break
		}
		if err := fleet.Delete(ctx, "van-1"); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// snapshot van-1
	// remove van-1
}
