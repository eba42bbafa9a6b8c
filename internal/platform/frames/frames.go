// Package frames carries the messages of many goroutines on one connection. Messages that are ready together go in one
// write. A large one is cut into frames that take turns with the others, so it may arrive after later, smaller ones.
//
// A frame is three big-endian numbers of four bytes, and then its data:
//
//	size      of the whole message
//	transfer  0 if the frame holds the whole message; otherwise the same in all frames of one message
//	checksum  CRC-32C of size, transfer and the data
//
// Every frame of a message but the last has maxData bytes. A frame of size 0 with a transfer's number says that the rest
// of that message will not come.
package frames

import (
	"encoding/binary"
	"hash/crc32"
)

const (
	headerSize = 12
	maxData    = 64 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(frame []byte) uint32 {
	return crc32.Update(crc32.Checksum(frame[:8], castagnoli), castagnoli, frame[headerSize:])
}

func appendFrame(dst []byte, size int, transfer uint32, data ...[]byte) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(dst, uint32(size))
	dst = binary.BigEndian.AppendUint32(dst, transfer)
	dst = append(dst, 0, 0, 0, 0)
	for _, piece := range data {
		dst = append(dst, piece...)
	}
	binary.BigEndian.PutUint32(dst[start+8:], checksum(dst[start:]))
	return dst
}
