// Command archiver uses Reckon's decoders and its JetStream consumer from a module of its own.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/reckon-fleet/reckon/ingest"
)

func main() {
	var batch ingest.Batch
	ownTracks := `{"_type":"location","topic":"owntracks/ann/phone","lat":48.1,"lon":11.5,"tst":1746100800,"vel":36,"batt":80}`
	_, err := ingest.Decode([]byte(ownTracks), ingest.Source{}, &batch)
	check(err)
	for _, r := range batch.Reports {
		fmt.Println("decoded", describe(&r))
	}

	conn, err := nats.Connect(os.Args[1], nats.Timeout(time.Minute))
	check(err)
	defer conn.Close()
	rejections := make(chan *nats.Msg, 16)
	_, err = conn.ChanSubscribe("reckon.rejected.>", rejections)
	check(err)

	ctx, stop := context.WithCancel(context.Background())
	consumer := ingest.NewConsumer(conn, ingest.Sink(new(archive).store), ingest.ConsumerConfig{})
	stopped := make(chan error)
	go func() { stopped <- consumer.Run(ctx) }()
	for consumer.Ready() != nil {
		time.Sleep(10 * time.Millisecond)
	}
	const table = "id,lat,lon,time,route\nbus-7,30,-97,1746100800,803\nbus-8,91,-97,1746100800,1\nprivate,30,-97,1746100800,2\n"
	check(conn.Publish("reckon.reports.buses", []byte(table)))
	for range 2 {
		fmt.Printf("rejected %s\n", (<-rejections).Data)
	}
	stop()
	check(<-stopped)
}

// archive fails once, and does not take private vehicles.
type archive struct{ failed bool }

func (a *archive) store(_ context.Context, fleet string, batch *ingest.Batch) error {
	var kept []string
	for _, r := range batch.Reports {
		if string(r.ID) == "private" {
			batch.Rejected = append(batch.Rejected, r.Reject("private", "it is not archived"))
		} else {
			kept = append(kept, describe(&r))
		}
	}
	if !a.failed {
		a.failed = true
		fmt.Println("the disk is full")
		return errors.New("the disk is full")
	}
	fmt.Println("stored in", fleet, kept)
	return nil
}

func describe(r *ingest.Report) string {
	at := time.Unix(0, r.Time).UTC().Format(time.DateTime)
	return fmt.Sprintf("%s at %v, %v on %s, %.0f m/s, %v", r.ID, r.Lat, r.Lon, at, r.Speed, ingest.AttrsOf(r))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
