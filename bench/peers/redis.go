package main

import (
	"context"
	"math"
	"strconv"
	"syscall"

	"github.com/reckon-fleet/reckon/geo"
)

// redisReach is the radius that Redis is given for a nearest query, which it cannot answer without one.
const redisReach = 5000

// startRedis runs Redis with its log synced once a second. A request is one GEOADD.
func startRedis(ctx context.Context, dir string) (*peer, error) {
	addr := freeAddr()
	p, conns, err := startRESP(ctx, dir, addr, "redis-server",
		"--bind", "127.0.0.1", "--port", portOf(addr), "--save", "", "--appendonly", "yes", "--appendfsync", "everysec")
	if err != nil {
		return p, err
	}
	p.write.format.pack = func(reports []report) []byte {
		words := []string{"GEOADD", "fleet"}
		for _, r := range reports {
			words = append(words, degrees(r.fix.Lon), degrees(r.fix.Lat), r.id)
		}
		return command(nil, words...)
	}
	p.write.send = func(_ context.Context, connection int, r *request) error {
		_, err := conns[connection].do(r.body, 1)
		return err
	}
	search := func(metres int, options ...string) query {
		return conns.query(func(lat, lon string) []string {
			words := []string{"GEOSEARCH", "fleet", "FROMLONLAT", lon, lat, "BYRADIUS", strconv.Itoa(metres), "m", "WITHCOORD"}
			return append(words, options...)
		})
	}
	nearest := func(metres int) query { return search(metres, "ASC", "COUNT", strconv.Itoa(nearestK)) }
	widening := func(ctx context.Context, connection int, centre geo.Point) (a answer, err error) {
		for metres := 250; len(a.vehicles) < nearestK && metres < 2e7 && err == nil; metres *= 2 {
			a, err = nearest(metres)(ctx, connection, centre)
		}
		return a, err
	}
	p.asks = []question{
		{withinMeasure, search(radius), rule{radius, 0, peerSlack}},
		{nearestMeasure, nearest(redisReach), rule{redisReach, nearestK, peerSlack}},
		{wideningMeasure, widening, rule{math.Inf(1), nearestK, peerSlack}},
	}
	return p, nil
}

// startTile38 runs Tile38, which syncs its log once a second. A request is a pipeline of SETs.
func startTile38(ctx context.Context, dir string) (*peer, error) {
	addr := freeAddr()
	p, conns, err := startRESP(ctx, dir, addr, "tile38-server", "-h", "127.0.0.1", "-p", portOf(addr), "-d", dir, "-q")
	if err != nil {
		return p, err
	}
	p.write.format.pack = func(reports []report) (body []byte) {
		for _, r := range reports {
			body = command(body, "SET", "fleet", r.id, "POINT", degrees(r.fix.Lat), degrees(r.fix.Lon))
		}
		return body
	}
	p.write.send = func(_ context.Context, connection int, r *request) error {
		_, err := conns[connection].do(r.body, len(r.reports))
		return err
	}
	nearby := func(limit int, reach ...string) query {
		return conns.query(func(lat, lon string) []string {
			return append([]string{"NEARBY", "fleet", "LIMIT", strconv.Itoa(limit), "POINTS", "POINT", lat, lon}, reach...)
		})
	}
	p.asks = []question{
		{withinMeasure, nearby(100_000, strconv.Itoa(radius)), rule{radius, 0, peerSlack}},
		{nearestMeasure, nearby(nearestK), rule{math.Inf(1), nearestK, peerSlack}},
	}
	return p, nil
}

func startRESP(ctx context.Context, dir, addr, program string, args ...string) (*peer, respConns, error) {
	server, err := launch(dir, program, args...)
	if err != nil {
		return nil, nil, err
	}
	conns, err := dialRESP(ctx, addr)
	return &peer{server: server, stop: func() {
		conns.close()
		server.stop(syscall.SIGKILL)
	}}, conns, err
}
