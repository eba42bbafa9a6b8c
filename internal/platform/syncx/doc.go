// Package syncx holds small concurrency tools that the standard library lacks.
package syncx
