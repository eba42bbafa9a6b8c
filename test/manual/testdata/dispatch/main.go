// Command dispatch uses Reckon's index and its client from a module of its own.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/tpr"
)

func main() {
	tree, err := tpr.New(tpr.Options{})
	check(err)
	check(tree.Load(0, []tpr.Entry{{ID: 7, Vel: tpr.Vec{10, 0}}, {ID: 8}}))
	east := tpr.Rect{Min: tpr.Vec{250, -50}, Max: tpr.Vec{350, 50}}
	check(tree.Search(tpr.Timeslice(east, 30), func(id uint32) bool {
		fmt.Println("the tree finds", id)
		return true
	}))

	c, err := client.New(os.Args[1], client.Options{})
	check(err)
	ctx, buses, now := context.Background(), c.Fleet("buses"), time.Now()
	_, err = buses.Write(
		ctx, client.Report{ID: "bus-7", Lat: 30.27, Lon: -97.74, Time: now, Speed: new(12.5), Heading: new(90.0)},
	)
	check(err)
	bus, err := buses.Get(ctx, client.GetQuery{ID: "bus-7", At: client.At(now.Add(90 * time.Second))})
	check(err)
	fmt.Printf("the client finds %s at %.4f, %.4f\n", bus.ID, bus.Lat, bus.Lon)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
