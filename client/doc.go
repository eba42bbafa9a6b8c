// Package client is the Go client of Reckon, a tracking cluster for vehicle fleets. It speaks to a router's HTTP
// address.
//
//	c, err := client.New("http://127.0.0.1:7400", client.Options{})
//	...
//	buses := c.Fleet("buses")
//	_, err = buses.Write(ctx, client.Report{ID: "bus-7", Lat: 30.27, Lon: -97.74})
//
// Positions are degrees (WGS 84), distances metres, speeds metres a second and headings degrees clockwise from
// north. A refusal by the server is an [*Error]. Goroutines may share a [Client], a [Fleet] and a [Writer].
package client
