package ingest_test

import (
	"context"
	"fmt"
	"log"
	"net/url"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/ingest"
)

func ExampleDecode() {
	table := "Vehicle;Latitude;Longitude;Speed;Route\nbus-7;30,27;-97,74;36;803\nbus-8;north;-97,75;0;803\n"
	var batch ingest.Batch
	if _, err := ingest.Decode([]byte(table), ingest.Source{Params: url.Values{"speed_unit": {"km/h"}}}, &batch); err != nil {
		log.Fatal(err)
	}
	for _, r := range batch.Reports {
		fmt.Printf("%s is at %v, %v, doing %.0f m/s, with %v\n", r.ID, r.Lat, r.Lon, r.Speed, ingest.AttrsOf(&r))
	}
	for _, r := range batch.Rejected {
		fmt.Println(r.ID, "is rejected:", r.Cause)
	}
	// Output:
	// bus-7 is at 30.27, -97.74, doing 10 m/s, with map[route:803]
	// bus-8 is rejected: bad_position
}

func ExampleAttrsOf() {
	message := `{"id":"van","lat":48,"lon":11,"attrs":{"driver":"Ann","free":true,"job":null,"sim":8949020000123456781}}`
	var batch ingest.Batch
	if _, err := ingest.Decode([]byte(message), ingest.Source{}, &batch); err != nil {
		log.Fatal(err)
	}
	attrs := ingest.AttrsOf(&batch.Reports[0])
	for _, key := range []string{"driver", "free", "job", "sim"} {
		value, present := attrs[key]
		fmt.Printf("%s: %T %v %v\n", key, value, value, present)
	}
	// Output:
	// driver: string Ann true
	// free: bool true true
	// job: <nil> <nil> true
	// sim: json.Number 8949020000123456781 true
}

func ExampleConsumer() {
	conn, closeNATS := startNATS()
	defer closeNATS()

	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	sink := ingest.Sink(func(_ context.Context, fleet string, batch *ingest.Batch) error {
		for _, r := range batch.Reports {
			fmt.Printf("%s of %s is at %v, %v\n", r.ID, fleet, r.Lat, r.Lon)
		}
		stop() // One batch is enough for an example.
		return nil
	})
	consumer := ingest.NewConsumer(conn, sink, ingest.ConsumerConfig{})

	go func() {
		// The consumer makes the stream. Until it is ready, nothing keeps a message.
		for consumer.Ready() != nil && ctx.Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
		if err := conn.Publish("reckon.reports.buses.bus-7", []byte(`{"lat":30.27,"lon":-97.74}`)); err != nil {
			log.Print(err)
		}
	}()
	if err := consumer.Run(ctx); err != nil {
		log.Print(err)
	}
	// Output: bus-7 of buses is at 30.27, -97.74
}

// startNATS runs a server for the example. A real program calls nats.Connect with the address of its own.
func startNATS() (conn *nats.Conn, stop func()) {
	dir, err := os.MkdirTemp("", "nats")
	if err != nil {
		log.Fatal(err)
	}
	s, err := server.NewServer(&server.Options{JetStream: true, StoreDir: dir, DontListen: true, NoSigs: true})
	if err != nil {
		log.Fatal(err)
	}
	s.Start()
	conn, err = nats.Connect("", nats.InProcessServer(s), nats.Timeout(time.Minute))
	if err != nil {
		log.Fatal(err)
	}
	return conn, func() {
		conn.Close()
		s.Shutdown()
		os.RemoveAll(dir)
	}
}
