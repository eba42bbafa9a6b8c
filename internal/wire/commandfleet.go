package wire

import "google.golang.org/protobuf/encoding/protowire"

// FleetOfCommand returns the fleet that a marshalled command works for, without decoding it. That is 0 for the commands
// that the cluster gives itself, such as those of a handoff.
func FleetOfCommand(command []byte) uint64 {
	const (
		write, remove, create = 5, 6, 8 // Command's fields whose message begins with its fleet
		fleetTag              = 1<<3 | uint64(protowire.VarintType)
	)
	outer := Scan(command)
	if field := outer.Uvarint() >> 3; field != write && field != remove && field != create {
		return 0
	}
	inner := Scan(outer.Bytes())
	if inner.Uvarint() != fleetTag {
		return 0
	}
	return inner.Uvarint()
}
