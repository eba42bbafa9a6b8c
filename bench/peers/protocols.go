package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/tidwall/gjson"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/geo"
)

// The ways of writing to Reckon and of asking it, other than NATS.

var protobufFormat = format{
	time: func(ms int64) []byte { return binary.AppendUvarint(nil, uint64(ms)) },
	pack: func(reports []report) []byte {
		batch := &reckonv1.ReportBatch{Reports: make([]*reckonv1.Report, len(reports))}
		for i := range reports {
			r := &reports[i]
			batch.Reports[i] = &reckonv1.Report{
				Id: r.id, Lat: r.fix.Lat, Lon: r.fix.Lon, TimeMs: &r.fix.Time, Speed: &r.fix.Speed, Heading: &r.fix.Heading,
			}
			if r.round > 0 {
				batch.Reports[i].Attrs = attrsOf(numberOf(r.id), r.round)
			}
		}
		body, _ := proto.Marshal(batch) // the ids are valid UTF-8
		return body
	},
}

func decimalTime(ms int64) []byte { return strconv.AppendInt(nil, ms, 10) }

var csvFormat = format{
	time: decimalTime,
	pack: func(reports []report) []byte {
		body := []byte("id,time,lat,lon,speed,heading\n")
		for _, r := range reports {
			body = fmt.Appendf(body, "%s,%d,%.7f,%.7f,%.2f,%.2f\n",
				r.id, r.fix.Time, r.fix.Lat, r.fix.Lon, r.fix.Speed, r.fix.Heading)
		}
		return body
	},
}

func (r *reckon) byGRPC() writer {
	return writer{format: protobufFormat, send: func(ctx context.Context, connection int, req *request) error {
		for ; ; time.Sleep(100 * time.Millisecond) { // a shard refuses reports while its events are behind
			err := r.conns[connection].Invoke(ctx, reckonv1.Reckon_Write_FullMethodName, req, &reckonv1.WriteResponse{}, byHand)
			if status.Code(err) != codes.ResourceExhausted {
				return err
			}
		}
	}}
}

func (r *reckon) byCSV() writer {
	return writer{format: csvFormat, send: func(ctx context.Context, _ int, req *request) error {
		return r.call(ctx, "/v1/fleets/"+fleetName+"/reports", "text/csv", bytes.NewReader(req.body), io.Discard)
	}}
}

func (r *reckon) withinByGRPC(ahead time.Duration) query {
	return func(ctx context.Context, connection int, centre geo.Point) (answer, error) {
		circle := &reckonv1.Circle{
			Radius: radius, Around: &reckonv1.Circle_Center{Center: &reckonv1.Point{Lat: centre.Lat, Lon: centre.Lon}},
		}
		return r.askByGRPC(ctx, connection, reckonv1.Reckon_Within_FullMethodName, &reckonv1.WithinRequest{
			Fleet: fleetName, Area: &reckonv1.Area{Shape: &reckonv1.Area_Circle{Circle: circle}}, Limit: new(int32(2000)),
			At: &reckonv1.Moment{Time: &reckonv1.Moment_OffsetMs{OffsetMs: ahead.Milliseconds()}},
		})
	}
}

func (r *reckon) nearestByGRPC(ctx context.Context, connection int, centre geo.Point) (answer, error) {
	return r.askByGRPC(ctx, connection, reckonv1.Reckon_Nearest_FullMethodName, &reckonv1.NearestRequest{
		Fleet: fleetName, K: new(int32(nearestK)),
		Around: &reckonv1.NearestRequest_Center{Center: &reckonv1.Point{Lat: centre.Lat, Lon: centre.Lon}},
	})
}

func (r *reckon) askByGRPC(ctx context.Context, connection int, method string, request proto.Message) (a answer, err error) {
	err = r.conns[connection].Invoke(ctx, method, request, &a, byHand)
	return a, err
}

// byHTTP makes a query of a JSON body, given as a format for the centre. It reads each vehicle's id and position.
func (r *reckon) byHTTP(call, body string) query {
	replies := make([]bytes.Buffer, queryConnections)
	return func(ctx context.Context, connection int, centre geo.Point) (a answer, err error) {
		reply := &replies[connection]
		reply.Reset()
		request := bytes.NewReader(fmt.Appendf(nil, body, centre.Lat, centre.Lon))
		if err := r.call(ctx, "/v1/fleets/"+fleetName+"/"+call, "application/json", request, reply); err != nil {
			return a, err
		}
		for key, value := range gjson.Parse(reply.String()).ForEach {
			switch key.Str {
			case "at":
				a.at = value.Time().UnixMilli()
			case "vehicles":
				for _, vehicle := range value.ForEach {
					a.vehicles = append(a.vehicles, numberOf(idAndPosition(vehicle)))
				}
			}
		}
		return a, nil
	}
}

// idAndPosition returns the id. ForEach parses the numbers that it passes.
func idAndPosition(vehicle gjson.Result) (id string) {
	wanted := 3
	for key, value := range vehicle.ForEach {
		if key.Str == "id" {
			id = value.Str
		} else if key.Str != "lat" && key.Str != "lon" {
			continue
		}
		wanted--
		if wanted == 0 {
			break
		}
	}
	return id
}
