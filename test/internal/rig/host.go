package rig

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
)

// A network gives each process a host to run on.
type network interface {
	newHost() (*host, error)
	// Dial connects the caller to a process.
	Dial(network, address string) (net.Conn, error)
	close()
}

// host is where one process runs, through all its restarts.
type host struct {
	thread    *thread
	ip        string
	firstPort int
}

// The ports of a host.
const (
	portRPC = iota // for a router gRPC, and for NATS its clients
	portGossip
	portHTTP
	portsPerHost
)

func (h *host) address(port int) string {
	return net.JoinHostPort(h.ip, strconv.Itoa(h.firstPort+port))
}

// thread is a dedicated operating system thread. Its sockets and child processes are in its network namespace,
// and on Linux its children die with it, so nothing outlives a run however that ends.
type thread struct{ work chan func() }

func newThread() *thread {
	t := &thread{make(chan func())}
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		for work := range t.work {
			work()
		}
	}()
	return t
}

func (t *thread) do(work func() error) error {
	done := make(chan error)
	t.work <- func() { done <- work() }
	return <-done
}

// script feeds some lines to a program.
func (t *thread) script(lines []string, program string, args ...string) error {
	return t.do(func() error {
		cmd := exec.Command(program, args...)
		cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
		if output, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", program, err, output)
		}
		return nil
	})
}

func (t *thread) close() { close(t.work) }

// Loopback ports come in blocks from below the range that systems give to outgoing connections, so nothing takes the
// port of a process while it restarts. Listening on a block's first port reserves it against other runs.
const (
	firstBlock, lastBlock = 21000, 32000
	blockSize             = 50
)

type loopback struct {
	thread      *thread
	reservation net.Listener
	next, end   int
}

func newLoopback() (*loopback, error) {
	listen := func(port int) (net.Listener, error) { return net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port)) }
blocks:
	for block := firstBlock; block < lastBlock; block += blockSize {
		reservation, err := listen(block)
		if err != nil {
			continue
		}
		for port := block + 1; port < block+blockSize; port++ {
			if probe, err := listen(port); err != nil || probe.Close() != nil {
				_ = reservation.Close() // the next block is tried either way
				continue blocks
			}
		}
		return &loopback{newThread(), reservation, block + 1, block + blockSize}, nil
	}
	return nil, errors.New("no block of loopback ports is free")
}

func (l *loopback) newHost() (*host, error) {
	l.next += portsPerHost
	if l.next > l.end {
		return nil, errors.New("the block of loopback ports is used up")
	}
	return &host{l.thread, "127.0.0.1", l.next - portsPerHost}, nil
}

func (*loopback) Dial(network, address string) (net.Conn, error) { return net.Dial(network, address) }

func (l *loopback) close() {
	l.thread.close()
	_ = l.reservation.Close() // it fails only if closed before
}

func dialer(n network) func(ctx context.Context, network, address string) (net.Conn, error) {
	return func(_ context.Context, network, address string) (net.Conn, error) { return n.Dial(network, address) }
}
