//go:build !unix

package raftstore

import "os"

// lockShared has nothing to do on Windows. A node opens the file for itself alone, so having it open is the lock.
func lockShared(*os.File) error { return nil }
