package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/reckon-fleet/reckon/geo"
)

// The table is logged, and commits wait for no sync, as with the other peers. Distances are on the sphere.
const (
	createSQL = `CREATE EXTENSION postgis; CREATE TABLE fleet (id text PRIMARY KEY, place geography(Point) NOT NULL)`
	indexSQL  = `CREATE INDEX ON fleet USING gist (place); ANALYZE fleet`
	upsertSQL = `INSERT INTO fleet SELECT id, ST_Point(lon, lat, 4326)::geography
		FROM unnest($1::text[], $2::float8[], $3::float8[]) AS r (id, lat, lon)
		ON CONFLICT (id) DO UPDATE SET place = excluded.place`
	selectSQL  = `SELECT id, ST_Y(place::geometry), ST_X(place::geometry) FROM fleet `
	withinSQL  = selectSQL + `WHERE ST_DWithin(place, ST_Point($2, $1, 4326)::geography, 1000, false)`
	nearestSQL = selectSQL + `ORDER BY place <-> ST_Point($2, $1, 4326)::geography LIMIT 10`
)

func startPostGIS(ctx context.Context, dir string) (*peer, error) {
	addr := freeAddr()
	server, err := launchPostgres(dir, addr)
	if err != nil {
		return nil, err
	}
	var conns []*pgx.Conn
	p := &peer{stop: func() { server.stop(syscall.SIGQUIT) }}
	for len(conns) < writeConnections && err == nil {
		err = until(ctx, func() error {
			conn, err := pgx.Connect(ctx, "postgres://bench@"+addr+"/postgres?sslmode=disable")
			if err == nil {
				conns = append(conns, conn)
			}
			return err
		})
	}
	if err != nil {
		return p, err
	}
	execute := func(ctx context.Context, connection int, sql string, args ...any) error {
		_, err := conns[connection].Exec(ctx, sql, args...)
		return err
	}
	p.write.format.pack = func([]report) []byte { return nil }
	p.write.send = func(ctx context.Context, connection int, r *request) error {
		ids, lats, lons := make([]string, len(r.reports)), make([]float64, len(r.reports)), make([]float64, len(r.reports))
		for i, report := range r.reports {
			ids[i], lats[i], lons[i] = report.id, report.fix.Lat, report.fix.Lon
		}
		for {
			// Requests of two rounds can lock the same rows in another order.
			const deadlock = "40P01"
			err := execute(ctx, connection, upsertSQL, ids, lats, lons)
			if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != deadlock {
				return err
			}
		}
	}
	p.loaded = func(ctx context.Context) error { return execute(ctx, 0, indexSQL) }
	p.asks = []question{
		{withinMeasure, sqlQuery(conns, withinSQL), rule{radius, 0, peerSlack}},
		{nearestMeasure, sqlQuery(conns, nearestSQL), rule{math.Inf(1), nearestK, peerSlack}},
	}
	return p, execute(ctx, 0, createSQL)
}

func sqlQuery(conns []*pgx.Conn, sql string) query {
	return func(ctx context.Context, connection int, centre geo.Point) (a answer, err error) {
		var id string
		var place geo.Point
		rows, _ := conns[connection].Query(ctx, sql, centre.Lat, centre.Lon) // ForEachRow has the error
		_, err = pgx.ForEachRow(rows, []any{&id, &place.Lat, &place.Lon}, func() error {
			a.vehicles = append(a.vehicles, numberOf(id))
			return nil
		})
		return a, err
	}
}

// launchPostgres makes a database where Debian's packages have put PostgreSQL and PostGIS, and starts its server.
func launchPostgres(dir, addr string) (process, error) {
	extensions, _ := filepath.Glob("/usr/share/postgresql/*/extension/postgis.control") // the pattern is well formed
	if len(extensions) == 0 {
		return process{}, fmt.Errorf("PostGIS: %w", exec.ErrNotFound)
	}
	bin := filepath.Join("/usr/lib/postgresql", filepath.Base(filepath.Dir(filepath.Dir(extensions[0]))), "bin")
	// PostgreSQL refuses to run as root.
	prefix := []string{"env"}
	if os.Geteuid() == 0 {
		prefix = []string{"setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"}
		if err := errors.Join(os.Chmod(filepath.Dir(dir), 0o711), exec.Command("chown", "postgres", dir).Run()); err != nil {
			return process{}, err
		}
	}
	initdb, err := launch(
		dir, prefix[0], append(prefix[1:], bin+"/initdb", "-D", "data", "-U", "bench", "--locale=C", "--no-sync")...,
	)
	if err == nil {
		err = initdb.cmd.Wait()
	}
	if err != nil {
		return process{}, err
	}
	return launch(dir, prefix[0], append(prefix[1:], bin+"/postgres", "-D", "data", "-h", "127.0.0.1", "-p", portOf(addr), "-k", "",
		"--shared_buffers=2GB", "--max_wal_size=8GB", "--synchronous_commit=off", "--jit=off", "--random_page_cost=1.1",
		"--max_parallel_workers_per_gather=0")...)
}
