package rig

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// BuildWithSkewClock compiles reckon with the tag that makes SkewClock work, into a new folder. A cluster runs it if
// that is given as Options.SkewClock.
func BuildWithSkewClock(dir string) (Programs, error) {
	build := exec.Command("go", "build", "-tags=skewclock", "-buildvcs=false", "-ldflags=-s -w",
		"-o", dir+string(filepath.Separator), "github.com/reckon-fleet/reckon/cmd/reckon")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return Programs(dir), nil
}

// useSkewClock changes the command of a node, a router or a serve to the tagged program, if the cluster has one.
func (p *Process) useSkewClock(cmd *exec.Cmd) {
	if tagged := p.cluster.options.SkewClock; tagged != "" && p != p.cluster.NATS {
		cmd.Path, cmd.Err = tagged.path("reckon"), nil
		cmd.Args = append([]string{cmd.Path, p.program}, cmd.Args[1:]...)
		cmd.Env = append(cmd.Env, "RECKON_CLOCK_FILE="+p.clockFile())
	}
}

func (p *Process) clockFile() string { return filepath.Join(p.cluster.options.Dir, p.Name+".clock") }

// SkewClock sets how far the process's wall clock is ahead, now and after restarts.
func (p *Process) SkewClock(by time.Duration) error {
	return os.WriteFile(p.clockFile(), []byte(by.String()), 0o600)
}

// StartServe starts one reckon serve from Options.SkewClock, with Options.NodeFlags. It is the cluster's only node and
// its only router.
func StartServe(options Options) (*Cluster, error) {
	network, err := newLoopback()
	if err != nil {
		return nil, err
	}
	c := &Cluster{options: options, network: network, http: &http.Client{}}
	h, err := network.newHost()
	if err == nil {
		serve := c.newProcess("serve", "serve", h)
		serve.args = append([]string{
			"--data", serve.Dir, "--http", h.address(portHTTP), "--grpc", h.address(portRPC), "--nats-listen", h.address(portGossip),
		}, options.NodeFlags...)
		c.Nodes, c.Routers = []*Process{serve}, []*Process{serve}
		err = serve.Start()
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}
