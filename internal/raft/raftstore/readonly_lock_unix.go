//go:build unix

package raftstore

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lockShared takes a read lock, which needs no right to write and conflicts with a node's lock. A file system without
// locks passes, since no node can run on it.
func lockShared(f *os.File) error {
	err := unix.FcntlFlock(f.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK})
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return errors.New("in use by another process; stop its node first")
	}
	return nil
}
