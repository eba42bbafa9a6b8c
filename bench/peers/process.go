package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a server that the benchmark started.
type process struct{ cmd *exec.Cmd }

// launch starts a program, with its output in a file in dir.
func launch(dir, name string, args ...string) (process, error) {
	output, err := os.CreateTemp(dir, filepath.Base(name)+"-*.log")
	if err != nil {
		return process{}, err
	}
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, output, output
	return process{cmd}, errors.Join(cmd.Start(), output.Close())
}

func (p process) stop(signal syscall.Signal) {
	if p.cmd != nil && p.cmd.Process != nil && p.cmd.Process.Signal(signal) == nil {
		_ = p.cmd.Wait() // it says how the signal ended it
	}
}

// stat reads a field of the process's line in /proc, counted as proc(5) does.
func (p process) stat(field int) (float64, error) {
	line, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(line), ") ")
	return strconv.ParseFloat(strings.Fields(rest)[field-3], 64)
}

func (p process) cpuTime() (time.Duration, error) {
	const tick = 10 * time.Millisecond
	user, userErr := p.stat(14)
	system, systemErr := p.stat(15)
	return time.Duration(user+system) * tick, errors.Join(userErr, systemErr)
}

func (p process) residentBytes() (float64, error) {
	pages, err := p.stat(24)
	return pages * float64(os.Getpagesize()), err
}

// nextPort lies below the range that the system gives to outgoing connections, so one that is free stays so.
var nextPort = 21_000

func freeAddr() string {
	for {
		nextPort++
		addr := "127.0.0.1:" + strconv.Itoa(nextPort)
		if listener, err := net.Listen("tcp", addr); err == nil && listener.Close() == nil {
			return addr
		}
	}
}

func portOf(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }
