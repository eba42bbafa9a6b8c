// Package hugepage moves a process's memory into huge pages.
//
// Reports touch a shard's tables at random, so with small pages nearly every one misses the TLB, which costs most in a
// virtual machine. Go does not ask for transparent huge pages, and many kernels give them only on request.
package hugepage
