//go:build !linux

package rig

import (
	"errors"
	"os"
	"syscall"
)

var freezeSignal, thawSignal os.Signal

func childAttributes() *syscall.SysProcAttr { return nil }

func isolate() (int, error) { return 0, errors.New("network namespaces need Linux") }
