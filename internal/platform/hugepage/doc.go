// Package hugepage moves a process's memory into huge pages.
//
// Reports touch a shard's tables at random, so with small pages nearly every one misses the processor's cache of
// addresses. That is dearest in a virtual machine. Go does not ask for huge pages, and many kernels give none unasked.
package hugepage
