package geo_test

import (
	"fmt"

	"github.com/reckon-fleet/reckon/geo"
)

func Example() {
	depot := geo.Circle{Center: geo.Point{Lat: 50, Lon: 10}, Radius: 200}
	bus := geo.Fix{Point: geo.Point{Lat: 50, Lon: 9.99}, Speed: 10, Heading: 90}

	fmt.Printf("%.0f m away\n", geo.Distance(bus.Point, depot.Center))
	for stay := range geo.Still(depot).Stays(bus.Track(), 0, 600_000) {
		fmt.Printf("inside from %d s to %d s\n", stay.From/1000, stay.To/1000)
	}
	// Output:
	// 715 m away
	// inside from 51 s to 91 s
}
