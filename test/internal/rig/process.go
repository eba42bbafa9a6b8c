package rig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// Process is a node, a router or the NATS server. It keeps its addresses, data folder and log through restarts.
type Process struct {
	Name string
	// Dir is its data folder.
	Dir string

	cluster *Cluster
	host    *host
	program string
	release Release
	args    []string
	run     atomic.Pointer[run]
}

// run is one start of a process.
type run struct {
	process *os.Process
	exited  chan struct{}
	err     error
	// expected is set once the process has been told to end, so that its exit is no crash.
	expected atomic.Bool
}

// Start starts the process, with any further flags, and does not wait for it to be ready.
func (p *Process) Start(flags ...string) error {
	if p.Running() {
		return fmt.Errorf("%s runs already", p.Name)
	}
	log, err := os.OpenFile(p.logFile(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := p.command(slices.Concat(p.args, flags))
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, childAttributes()
	cmd.Env = append([]string{}, p.cluster.options.Env...) // the caller's may hold RECKON_ settings
	if p.cluster.options.Namespaces {
		cmd.Env = append(cmd.Env, "RECKON_INSECURE=true")
	}
	p.useSkewClock(cmd)
	if err := p.host.thread.do(cmd.Start); err != nil {
		return err
	}
	r := &run{process: cmd.Process, exited: make(chan struct{})}
	p.run.Store(r)
	go func() {
		r.err = cmd.Wait()
		close(r.exited)
	}()
	return nil
}

// Running reports whether the process has been started and has not ended.
func (p *Process) Running() bool {
	r := p.run.Load()
	if r == nil {
		return false
	}
	select {
	case <-r.exited:
		return false
	default:
		return true
	}
}

// crash returns an error if the process has ended unasked.
func (p *Process) crash() error {
	if r := p.run.Load(); r != nil && !p.Running() && !r.expected.Load() {
		return errors.Join(fmt.Errorf("%s ended by itself:\n%s", p.Name, p.LogTail(30)), r.err)
	}
	return nil
}

// Kill ends the process as kill -9 does.
func (p *Process) Kill() {
	if r := p.run.Load(); p.Running() {
		r.expected.Store(true)
		_ = r.process.Kill() // it fails only if the process has just ended
		<-r.exited
	}
}

// Stop sends SIGTERM, and fails unless the process then ends well.
func (p *Process) Stop(ctx context.Context) error {
	p.run.Load().expected.Store(true)
	if err := p.signal(syscall.SIGTERM); err != nil {
		return err
	}
	return p.Wait(ctx)
}

// Wait waits for the process to end, and returns how it did.
func (p *Process) Wait(ctx context.Context) error {
	r := p.run.Load()
	r.expected.Store(true)
	select {
	case <-r.exited:
		return r.err
	case <-ctx.Done():
		return fmt.Errorf("%s has not ended: %w", p.Name, ctx.Err())
	}
}

// CanFreeze reports whether Freeze works on this system.
func CanFreeze() bool { return freezeSignal != nil }

// Freeze sends SIGSTOP.
func (p *Process) Freeze() error { return p.signal(freezeSignal) }

// Thaw sends SIGCONT.
func (p *Process) Thaw() error { return p.signal(thawSignal) }

func (p *Process) signal(signal os.Signal) error {
	if err := p.run.Load().process.Signal(signal); err != nil {
		return fmt.Errorf("%s: %w", p.Name, err)
	}
	return nil
}

// Wipe kills the process and erases its disk.
func (p *Process) Wipe() error {
	p.Kill()
	return os.RemoveAll(p.Dir)
}

// PID is the id of the process's latest start.
func (p *Process) PID() int { return p.run.Load().process.Pid }

// URL is where a node or a router serves HTTP.
func (p *Process) URL() string { return "http://" + p.host.address(portHTTP) }

// RPCAddress is where a router serves gRPC, or NATS its clients.
func (p *Process) RPCAddress() string { return p.host.address(portRPC) }

// ID is the node id in the data folder, or "" if there is none yet.
func (p *Process) ID() string {
	var identity struct{ Node string }
	if text, err := os.ReadFile(filepath.Join(p.Dir, "node.json")); err != nil || json.Unmarshal(text, &identity) != nil {
		return ""
	}
	return identity.Node
}

func (p *Process) logFile() string { return filepath.Join(p.cluster.options.Dir, p.Name+".log") }

// LogTail returns the last lines that the process has written.
func (p *Process) LogTail(lines int) string {
	text, err := os.ReadFile(p.logFile())
	if err != nil {
		return err.Error()
	}
	all := strings.SplitAfter(string(text), "\n")
	return strings.Join(all[max(0, len(all)-lines-1):], "")
}
