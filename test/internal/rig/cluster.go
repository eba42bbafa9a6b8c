package rig

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Options describe a cluster of three nodes, two routers and NATS.
type Options struct {
	// Dir takes the data folders and the logs.
	Dir string
	// NodeFlags are given to every node.
	NodeFlags []string
	// NATSFlags are given to the NATS server, and Env to every process.
	NATSFlags, Env []string
	// OneRouter leaves the second router out.
	OneRouter bool
	// SkewClock, if set, is from BuildWithSkewClock, and is what the nodes and routers run.
	SkewClock Programs
	// Zones are those of the nodes, in the order they are added.
	Zones []string
	// Namespaces runs each process in a network namespace, so that Cut works.
	Namespaces bool
	// Release, if set, is what the first nodes and routers run until they are told to Use another program.
	Release Release
}

// Cluster is a set of processes.
type Cluster struct {
	Nodes   []*Process
	Routers []*Process
	NATS    *Process

	options  Options
	programs Programs
	network  network
	http     *http.Client
	seeds    string
}

// Start starts a cluster, and does not wait for it to form.
func Start(programs Programs, options Options) (_ *Cluster, err error) {
	c := &Cluster{options: options, programs: programs}
	if options.Namespaces {
		c.network, err = newNamespaces()
	} else {
		c.network, err = newLoopback()
	}
	if err != nil {
		return nil, err
	}
	c.http = &http.Client{Transport: &http.Transport{DialContext: dialer(c.network), MaxIdleConnsPerHost: 32}}
	if err := c.start(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *Cluster) start() error {
	hosts := make([]*host, 6)
	for i := range hosts {
		var err error
		if hosts[i], err = c.network.newHost(); err != nil {
			return err
		}
	}
	var seeds []string
	for _, h := range hosts[:3] {
		seeds = append(seeds, h.address(portGossip))
	}
	c.seeds = strings.Join(seeds, ",")
	for _, h := range hosts[:3] {
		c.addNode(h)
	}
	c.NATS = c.newProcess("nats", "nats-server", hosts[3])
	c.NATS.args = []string{"-js", "-sd", c.NATS.Dir, "-a", hosts[3].ip, "-p", strconv.Itoa(hosts[3].firstPort + portRPC)}
	c.NATS.args = append(c.NATS.args, c.options.NATSFlags...)
	if c.options.OneRouter {
		hosts = hosts[:5]
	}
	for i, h := range hosts[4:] {
		router := c.newProcess(fmt.Sprint("router", i+1), "router", h)
		router.args = append(c.commonFlags(h), "--grpc", h.address(portRPC), "--nats", c.natsURL())
		c.Routers = append(c.Routers, router)
	}
	for _, p := range slices.Concat(c.Nodes, c.Routers) {
		p.Use(c.options.Release)
	}
	for _, p := range c.Processes() {
		if err := p.Start(); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) newProcess(name, program string, h *host) *Process {
	return &Process{Name: name, Dir: filepath.Join(c.options.Dir, name), cluster: c, host: h, program: program}
}

func (c *Cluster) commonFlags(h *host) []string {
	return []string{"--gossip", h.address(portGossip), "--http", h.address(portHTTP), "--join", c.seeds}
}

func (c *Cluster) addNode(h *host) *Process {
	node := c.newProcess(fmt.Sprint("node", len(c.Nodes)+1), "node", h)
	node.args = slices.Concat(c.commonFlags(h), []string{"--rpc", h.address(portRPC), "--data", node.Dir}, c.options.NodeFlags)
	if i := len(c.Nodes); i < len(c.options.Zones) {
		node.args = append(node.args, "--zone", c.options.Zones[i])
	}
	c.Nodes = append(c.Nodes, node)
	return node
}

// NewNode makes a further node, which is yet to be started.
func (c *Cluster) NewNode() (*Process, error) {
	h, err := c.network.newHost()
	if err != nil {
		return nil, err
	}
	return c.addNode(h), nil
}

// Processes lists them all, running or not.
func (c *Cluster) Processes() []*Process {
	if c.NATS == nil {
		return c.Nodes
	}
	return slices.Concat([]*Process{c.NATS}, c.Nodes, c.Routers)
}

// RunningNodes lists the nodes that run.
func (c *Cluster) RunningNodes() []*Process {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(p *Process) bool { return !p.Running() })
}

// Except lists processes without some of them.
func Except(all []*Process, some ...*Process) []*Process {
	return slices.DeleteFunc(slices.Clone(all), func(p *Process) bool { return slices.Contains(some, p) })
}

// Crashes returns an error for each process that has ended unasked.
func (c *Cluster) Crashes() (err error) {
	for _, p := range c.Processes() {
		err = errors.Join(err, p.crash())
	}
	return err
}

// Close kills all processes and frees their network.
func (c *Cluster) Close() {
	for _, p := range c.Processes() {
		p.Kill()
	}
	c.http.CloseIdleConnections()
	c.network.close()
}
