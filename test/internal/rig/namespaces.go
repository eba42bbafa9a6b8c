package rig

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"sync"
	"time"
)

// namespaces is a private network: a namespace for each process, joined by a bridge in one more, from which the
// caller dials. The namespaces have no names and no link to the machine's own, and vanish with their threads.
type namespaces struct {
	hub     *thread
	threads []*thread
	closing sync.RWMutex
	closed  bool
}

// CanPartition says why this machine cannot run a cluster in namespaces, or returns nil.
func CanPartition() error {
	for _, program := range []string{"ip", "nft"} {
		if _, err := exec.LookPath(program); err != nil {
			return err
		}
	}
	n, err := newNamespaces()
	if err != nil {
		return err
	}
	defer n.close()
	h, err := n.newHost()
	if err != nil {
		return err
	}
	return h.clearFilter()
}

func newNamespaces() (*namespaces, error) {
	n := &namespaces{}
	var err error
	if n.hub, _, err = n.newNamespace(); err == nil {
		err = n.hub.ip("link add hub type bridge", "address add 10.0.0.254/24 dev hub", "link set hub up")
	}
	if err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *namespaces) newNamespace() (t *thread, id int, err error) {
	t = newThread()
	n.threads = append(n.threads, t)
	if err := t.do(func() (err error) { id, err = isolate(); return err }); err != nil {
		return nil, 0, fmt.Errorf("making a network namespace, which needs root: %w", err)
	}
	return t, id, t.ip("link set lo up")
}

func (t *thread) ip(commands ...string) error { return t.script(commands, "ip", "-batch", "-") }

func (n *namespaces) newHost() (*host, error) {
	number := len(n.threads)
	t, id, err := n.newNamespace()
	if err != nil {
		return nil, err
	}
	h := &host{t, fmt.Sprint("10.0.0.", number), 7400}
	return h, errors.Join(
		n.hub.ip(fmt.Sprintf("link add port%d type veth peer name eth0 netns %d", number, id),
			fmt.Sprintf("link set port%d master hub up", number)),
		t.ip("address add "+h.ip+"/24 dev eth0", "link set eth0 up"))
}

func (n *namespaces) Dial(network, address string) (conn net.Conn, err error) {
	n.closing.RLock()
	defer n.closing.RUnlock()
	if n.closed {
		return nil, net.ErrClosed
	}
	err = n.hub.do(func() (err error) { conn, err = net.DialTimeout(network, address, time.Second); return err })
	return conn, err
}

func (n *namespaces) close() {
	n.closing.Lock()
	defer n.closing.Unlock()
	n.closed = true
	for _, t := range n.threads {
		t.close()
	}
}

const filterChain = "ip partition input"

func (h *host) filter(commands ...string) error {
	setUp := []string{"add table ip partition", "add chain " + filterChain + " { type filter hook input priority 0; }"}
	return h.thread.script(append(setUp, commands...), "nft", "-f", "-")
}

func (h *host) clearFilter() error { return h.filter("flush chain " + filterChain) }

// A Cut is a way for the network to fail between two processes.
type Cut int

// The cuts.
const (
	// Both drops all packets.
	Both Cut = iota
	// Packets drops those that the first process sends, so that the second is still heard over UDP.
	Packets
	// Calls drops those sent to the second process's listeners, so that it can still call the first and be answered.
	Calls
)

var errNoNamespaces = errors.New("only a cluster in namespaces can be partitioned")

// Cut breaks the network from each of some processes to each of some others, until Heal.
func (c *Cluster) Cut(cut Cut, from, to []*Process) error {
	if !c.options.Namespaces {
		return errNoNamespaces
	}
	for _, receiver := range to {
		var rules []string
		var match string
		if first := receiver.host.firstPort; cut == Calls {
			match = fmt.Sprintf("meta l4proto { tcp, udp } th dport %d-%d", first, first+portsPerHost-1)
		}
		for _, sender := range from {
			rules = append(rules, fmt.Sprintf("add rule %s ip saddr %s %s drop", filterChain, sender.host.ip, match))
		}
		if err := receiver.host.filter(rules...); err != nil {
			return err
		}
	}
	if cut == Both {
		return c.Cut(Packets, to, from)
	}
	return nil
}

// Heal undoes all cuts.
func (c *Cluster) Heal() (err error) {
	if !c.options.Namespaces {
		return errNoNamespaces
	}
	for _, p := range c.Processes() {
		err = errors.Join(err, p.host.clearFilter())
	}
	return err
}
