//go:build !linux

package hugepage

// Start does nothing on this system.
func Start() {}
