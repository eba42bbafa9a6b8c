// Package layout tests that the code is arranged as docs/architecture.md says.
package layout
