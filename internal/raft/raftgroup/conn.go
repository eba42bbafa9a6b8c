package raftgroup

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// frameHeader precedes each message: its length and its CRC-32C, both big-endian.
	frameHeader = 8
	// batchBytes bounds the entries in one request, unless there is only one.
	batchBytes = 4 << 20

	maxRequest      = MaxEntry + 64<<10
	maxSmallMessage = 4 << 10 // a hello or a reply
)

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("message damaged in transit")
)

// A conn carries messages one way and their replies the other.
type conn struct {
	socket  net.Conn
	in      *bufio.Reader
	scratch []byte
	unwatch func() bool
	idle    time.Time // since when it has been in a pool
}

// newConn wraps a connection, which is closed when ctx ends.
func newConn(ctx context.Context, c net.Conn) *conn {
	return &conn{
		socket: c, in: bufio.NewReaderSize(c, 1<<10), scratch: make([]byte, frameHeader, 1<<10),
		unwatch: context.AfterFunc(ctx, func() { _ = c.Close() }),
	}
}

func (c *conn) close() {
	c.unwatch()
	_ = c.socket.Close()
}

// setTimeout sets the deadline. That fails only on a closed connection, as will its next use.
func (c *conn) setTimeout(d time.Duration) { _ = c.socket.SetDeadline(time.Now().Add(d)) }

func (c *conn) send(message any) error {
	e := encoder{tail: c.scratch}
	e.message(message)
	pieces := net.Buffers(append(e.pieces, e.tail))
	head := pieces[0]
	size, sum := len(head)-frameHeader, crc32.Checksum(head[frameHeader:], castagnoli)
	for _, piece := range pieces[1:] {
		size, sum = size+len(piece), crc32.Update(sum, castagnoli, piece)
	}
	binary.BigEndian.PutUint32(head, uint32(size))
	binary.BigEndian.PutUint32(head[4:], sum)
	_, err := pieces.WriteTo(c.socket)
	return err
}

func (c *conn) receive(limit uint32, from raft.RPCHeader) (any, error) {
	head := c.scratch
	if _, err := io.ReadFull(c.in, head); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(head)
	if size > limit {
		return nil, fmt.Errorf("%w: %d bytes, and the limit is %d", errMalformed, size, limit)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(c.in, body); err != nil {
		return nil, err
	}
	if crc32.Checksum(body, castagnoli) != binary.BigEndian.Uint32(head[4:]) {
		return nil, errChecksum
	}
	return decode(body, from)
}

func (c *conn) receiveReply() (reply, error) {
	message, err := c.receive(maxSmallMessage, raft.RPCHeader{})
	r, ok := message.(reply)
	switch {
	case err != nil:
		return r, err
	case !ok:
		return r, errMalformed
	}
	return r, r.err()
}

func (c *conn) exchange(request any, timeout time.Duration) (reply, error) {
	c.setTimeout(timeout)
	if err := c.send(request); err != nil {
		return reply{}, err
	}
	return c.receiveReply()
}

// sendState streams a snapshot's state and then its CRC-32C. The timeout is for each step, not for the whole.
func (c *conn) sendState(state io.Reader, timeout time.Duration) error {
	var sum uint32
	for buf := make([]byte, 128<<10); ; {
		n, err := state.Read(buf)
		c.setTimeout(timeout)
		sum = crc32.Update(sum, castagnoli, buf[:n])
		if _, err := c.socket.Write(buf[:n]); err != nil {
			return err
		}
		if errors.Is(err, io.EOF) {
			return binary.Write(c.socket, binary.BigEndian, sum)
		} else if err != nil {
			return err
		}
	}
}

// A stateReader reads what sendState wrote. It ends with io.EOF only if all has arrived intact.
type stateReader struct {
	conn    *conn
	left    int64
	timeout time.Duration
	sum     uint32
	err     error
}

func (r *stateReader) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	r.conn.setTimeout(r.timeout)
	if r.left > 0 {
		n, err = r.conn.in.Read(p[:min(int64(len(p)), r.left)])
		r.left, r.sum = r.left-int64(n), crc32.Update(r.sum, castagnoli, p[:n])
	} else {
		var want uint32
		err = binary.Read(r.conn.in, binary.BigEndian, &want)
		if err == nil && want != r.sum {
			err = errChecksum
		}
		r.err = io.EOF
	}
	if err != nil {
		r.err = fmt.Errorf("%w: receiving a snapshot: %w", errUnreachable, err)
	}
	return n, r.err
}
