package main

import (
	"bufio"
	"context"
	"errors"
	"net"
	"strconv"
	"strings"

	"github.com/reckon-fleet/reckon/geo"
)

// respConn speaks just enough of Redis's protocol to send prepared bytes, which a client library would encode while
// it was being timed.
type respConn struct {
	net.Conn
	in *bufio.Reader
}

type respConns []respConn

func dialRESP(ctx context.Context, addr string) (conns respConns, err error) {
	for len(conns) < writeConnections && err == nil {
		err = until(ctx, func() error {
			conn, err := net.Dial("tcp", addr)
			if err != nil {
				return err
			}
			c := respConn{conn, bufio.NewReaderSize(conn, 64<<10)}
			if _, err := c.do(command(nil, "PING"), 1); err != nil {
				return errors.Join(err, conn.Close())
			}
			conns = append(conns, c)
			return nil
		})
	}
	return conns, err
}

func (conns respConns) close() {
	for _, c := range conns {
		_ = c.Close()
	}
}

func command(dst []byte, words ...string) []byte {
	dst = append(strconv.AppendInt(append(dst, '*'), int64(len(words)), 10), "\r\n"...)
	for _, word := range words {
		dst = append(strconv.AppendInt(append(dst, '$'), int64(len(word)), 10), "\r\n"...)
		dst = append(append(dst, word...), "\r\n"...)
	}
	return dst
}

func degrees(x float64) string { return strconv.FormatFloat(x, 'f', 7, 64) }

// do sends commands and reads their replies. It returns the vehicles in them, and parses their coordinates as
// a caller would have to.
func (c respConn) do(commands []byte, replies int) (vehicles []int32, err error) {
	if _, err := c.Write(commands); err != nil {
		return nil, err
	}
	for ; replies > 0; replies-- {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		switch line[0] {
		case '-':
			return nil, errors.New(strings.TrimSpace(string(line)))
		case '*':
			n, _ := strconv.Atoi(string(line[1 : len(line)-2]))
			replies += n
		case '$':
			line, err = c.in.ReadSlice('\n')
			if err != nil {
				return nil, err
			}
			if text := line[:len(line)-2]; text[0] == 't' {
				vehicles = append(vehicles, numberOf(text))
			} else if _, err := strconv.ParseFloat(string(text), 64); err != nil {
				return nil, err
			}
		}
	}
	return vehicles, nil
}

// query makes a query of the command that words gives.
func (conns respConns) query(words func(lat, lon string) []string) query {
	return func(_ context.Context, connection int, centre geo.Point) (answer, error) {
		vehicles, err := conns[connection].do(command(nil, words(degrees(centre.Lat), degrees(centre.Lon))...), 1)
		return answer{vehicles: vehicles}, err
	}
}
