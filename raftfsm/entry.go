package raftfsm

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/reckon-fleet/reckon/internal/wire"
)

var errNewerRelease = errors.New("it was written by a newer release of Reckon; upgrade this node")

// entryHeader opens a log entry, which is
//
//	level, uvarint Unix milliseconds on the leader's clock, [uvarint unconfirmed], commands each after its uvarint length
//
// From level 2 on, unconfirmed says how many of those milliseconds are a jump that is not trusted yet.
//
// The level is the cluster's, as the leader knew it. It is also the entry's format, so a program that is too old for
// an entry stops at its first byte.
type entryHeader struct {
	level wire.Level
	now   wire.Millis
	// trusted is the time by which things are deleted or forgotten. It is never after now.
	trusted wire.Millis
}

// Entry makes a log entry of marshalled commands, at level 1.
func Entry(nowMillis int64, commands [][]byte) []byte {
	return EntryAt(wire.Level1, nowMillis, commands)
}

// EntryAt is Entry for a cluster at any level. From this entry on, the group applies the rules of that level.
func EntryAt(level wire.Level, nowMillis int64, commands [][]byte) []byte {
	return EntryWithTrust(level, nowMillis, nowMillis, commands)
}

// EntryWithTrust is EntryAt for a leader whose clock may have jumped. From level 2 on, the entry deletes only what is
// past retention at trustedMillis too.
func EntryWithTrust(level wire.Level, nowMillis, trustedMillis int64, commands [][]byte) []byte {
	size := 1 + 2*binary.MaxVarintLen64
	for _, command := range commands {
		size += binary.MaxVarintLen32 + len(command)
	}
	entry := appendUvarints(make([]byte, 0, size), uint64(level), uint64(nowMillis))
	if level >= wire.Level2 {
		entry = binary.AppendUvarint(entry, uint64(max(0, nowMillis-trustedMillis)))
	}
	for _, command := range commands {
		entry = wire.AppendBytes(entry, command)
	}
	return entry
}

// parseEntry reads all of an entry before any of it is applied, and refuses what this program does not know.
func parseEntry(entry []byte) (header entryHeader, commands []*wire.Command, err error) {
	s := wire.Scan(entry)
	if header.level, err = levelOfFormat(s.Uvarint()); err != nil {
		return header, nil, fmt.Errorf("a log entry %w", err)
	}
	header.now = wire.Millis(s.Uvarint())
	header.trusted = header.now
	if header.level >= wire.Level2 {
		header.trusted -= wire.Millis(s.Uvarint())
	}
	for s.More() {
		data := s.Bytes()
		if s.Err() != nil {
			break
		}
		command, err := wire.ParseCommand(data)
		if err == nil {
			err = checkKnown(command, wire.MaxLevel)
		}
		if err != nil {
			return header, nil, unreadableEntry(err)
		}
		commands = append(commands, command)
	}
	if s.Err() != nil {
		return header, nil, unreadableEntry(s.Err())
	}
	return header, commands, nil
}

func unreadableEntry(cause error) error {
	if errors.Is(cause, wire.ErrUnknown) {
		return fmt.Errorf("a log entry holds an %w; upgrade this node", cause)
	}
	return fmt.Errorf("a log entry is damaged: %w", cause)
}

// levelOfFormat judges the number that opens an entry or a snapshot.
func levelOfFormat(format uint64) (wire.Level, error) {
	if format < uint64(wire.Level1) || format > uint64(wire.MaxLevel) {
		return 0, fmt.Errorf("has format %d: %w", format, errNewerRelease)
	}
	return wire.Level(format), nil
}
