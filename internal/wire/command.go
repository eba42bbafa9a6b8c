package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// ParseCommand is proto.Unmarshal, except that the reports of a Write, which are nearly all of a log, are not copied.
func ParseCommand(data []byte) (*Command, error) {
	if write := parseWrite(data); write != nil {
		return &Command{Kind: &Command_Write{Write: write}}, nil
	}
	command := &Command{}
	return command, proto.Unmarshal(data, command)
}

// parseWrite decodes a Write that has just its fleet and then its reports, as routers encode it. It returns nil for
// anything else.
func parseWrite(data []byte) *Write {
	const (
		writeTag   = 5<<3 | uint64(protowire.BytesType)
		fleetTag   = 1<<3 | uint64(protowire.VarintType)
		reportsTag = 2<<3 | uint64(protowire.BytesType)
	)
	outer := Scan(data)
	if outer.Uvarint() != writeTag {
		return nil
	}
	s := Scan(outer.Bytes())
	first, fleet, second, reports := s.Uvarint(), s.Uvarint(), s.Uvarint(), s.Bytes()
	if first != fleetTag || second != reportsTag || s.Err() != nil || s.More() || outer.More() {
		return nil
	}
	return &Write{Fleet: fleet, Reports: reports}
}
