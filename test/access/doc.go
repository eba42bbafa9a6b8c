// Package access tests the servers' commands from outside: who gets in by which port, and what the limits refuse.
package access
