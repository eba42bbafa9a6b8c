package raftstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
)

// A snapshot file is a snapshotHeader (big-endian), the group's members, the state, and a CRC-32C of all before it.
type snapshotHeader struct {
	Magic        [8]byte
	Format       uint32
	Group        uint64
	Index, Term  uint64
	MembersIndex uint64
	MembersSize  uint32
}

const snapshotFormat = 1

var snapshotMagic = [8]byte([]byte("RECKSNAP"))

func writeSnapshotHeader(w io.Writer, group uint64, meta *raft.SnapshotMeta) error {
	members := raft.EncodeConfiguration(meta.Configuration)
	err := binary.Write(w, binary.BigEndian, snapshotHeader{
		Magic: snapshotMagic, Format: snapshotFormat, Group: group, Index: meta.Index, Term: meta.Term,
		MembersIndex: meta.ConfigurationIndex, MembersSize: uint32(len(members)),
	})
	if err == nil {
		_, err = w.Write(members)
	}
	return err
}

// readSnapshot verifies a whole file, and only then returns its description and a reader of its state.
func readSnapshot(f vfs.File, group uint64) (*raft.SnapshotMeta, io.Reader, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, nil, err
	}
	var h snapshotHeader
	size := info.Size() - crc32.Size
	if size < int64(binary.Size(h)) {
		return nil, nil, fmt.Errorf("%w: the file is cut short", ErrDamaged)
	}
	r := io.NewSectionReader(f, 0, size)
	if err := binary.Read(r, binary.BigEndian, &h); err != nil {
		return nil, nil, err
	}
	if h.Magic == snapshotMagic && h.Format > snapshotFormat {
		return nil, nil, fmt.Errorf("it has format %d and this version reads up to %d", h.Format, snapshotFormat)
	}
	if err := verifyChecksum(f, size); err != nil {
		return nil, nil, err
	}
	stateSize := size - int64(binary.Size(h)) - int64(h.MembersSize)
	if h.Magic != snapshotMagic || h.Group != group || stateSize < 0 {
		return nil, nil, fmt.Errorf("%w: it is not a snapshot of this group", ErrDamaged)
	}
	members := make([]byte, h.MembersSize)
	if _, err := io.ReadFull(r, members); err != nil {
		return nil, nil, err
	}
	meta := newMeta(h.Index, h.Term, raft.DecodeConfiguration(members), h.MembersIndex)
	meta.Size = stateSize
	return meta, r, nil
}

func verifyChecksum(f io.ReaderAt, size int64) error {
	sum := crc32.New(castagnoli)
	var want uint32
	_, err := io.Copy(sum, io.NewSectionReader(f, 0, size))
	if err := errors.Join(err, binary.Read(io.NewSectionReader(f, size, crc32.Size), binary.BigEndian, &want)); err != nil {
		return err
	}
	if sum.Sum32() != want {
		return fmt.Errorf("%w: the file fails its checksum", ErrDamaged)
	}
	return nil
}

func newMeta(index, term uint64, members raft.Configuration, membersIndex uint64) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: fmt.Sprintf("%d-%d", term, index), Index: index, Term: term,
		Configuration: members, ConfigurationIndex: membersIndex,
	}
}
