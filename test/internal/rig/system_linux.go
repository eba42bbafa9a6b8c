package rig

import (
	"os"
	"syscall"
)

var freezeSignal, thawSignal os.Signal = syscall.SIGSTOP, syscall.SIGCONT

func childAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// isolate moves the calling thread into a new network namespace, and returns the number by which ip knows that.
func isolate() (int, error) { return syscall.Gettid(), syscall.Unshare(syscall.CLONE_NEWNET) }
