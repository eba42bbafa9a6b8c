package ingest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// A chunk is one message of the stream of held reports: its version in a byte, and then, compressed as an S2 block,
// the name of the claim that wrote it and its reports. Each report is:
//
//	subject, sequence, record, id, flags, time, ttl, lat, lon, speed, heading, attrs
//
// Texts follow their length, integers are uvarints, and other numbers are 8 bytes, as in package wire.
const chunkVersion = 1

// The flags of a report in a chunk. All have a time.
const (
	chunkHasSpeed = 1 << iota
	chunkHasHeading
	chunkStamped
)

type chunk struct {
	sequence uint64
	claim    string
	// reports has each vehicle's in the order in which they apply, and origins the message of each.
	reports []model.Report
	origins []origin
}

// sortForChunks puts each vehicle's reports together, in the order in which a write applies them.
func sortForChunks(reports []model.Report) {
	slices.SortStableFunc(reports, func(a, b model.Report) int {
		return cmp.Or(bytes.Compare(a.ID, b.ID), cmp.Compare(a.Request, b.Request), cmp.Compare(a.Time, b.Time))
	})
}

// encodeChunk packs the first of some sorted reports, until they pass a size, and returns how many it took.
func encodeChunk(claim string, reports []model.Report, originOf func(request int32) origin, size int) ([]byte, int) {
	packed := wire.AppendBytes(nil, claim)
	count, vehicleStart, vehicleOffset := 0, 0, 0
	for ; count < len(reports); count++ {
		r := &reports[count]
		if count > 0 && !bytes.Equal(r.ID, reports[count-1].ID) {
			vehicleStart, vehicleOffset = count, len(packed)
		}
		if len(packed) > size && vehicleStart > 0 {
			packed, count = packed[:vehicleOffset], vehicleStart
			break
		} else if len(packed) > size && count > 0 {
			if separateTimes(reports) {
				return encodeChunk(claim, reports, originOf, size)
			}
			break
		}
		packed = appendHeldReport(packed, r, originOf(r.Request))
	}
	return append([]byte{chunkVersion}, s2.Encode(nil, packed)...), count
}

// separateTimes prepares the first vehicle's reports to be cut, and reports whether it changed any. A shard keeps reports
// with the same arrival time in order only within one write, so each gets a time of its own.
func separateTimes(reports []model.Report) (changed bool) {
	for i := 1; i < len(reports) && bytes.Equal(reports[i].ID, reports[0].ID); i++ {
		before, r := &reports[i-1], &reports[i]
		if r.Stamped && before.Stamped && r.Request == before.Request && r.Time <= before.Time {
			r.Time, changed = before.Time+1, true
		}
	}
	return changed
}

func appendHeldReport(dst []byte, r *model.Report, from origin) []byte {
	var flags uint64
	if r.HasSpeed {
		flags |= chunkHasSpeed
	}
	if r.HasHeading {
		flags |= chunkHasHeading
	}
	if r.Stamped {
		flags |= chunkStamped
	}
	dst = wire.AppendBytes(dst, from.subject)
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, from.sequence), uint64(r.Record))
	dst = wire.AppendBytes(dst, r.ID)
	for _, integer := range [...]uint64{flags, uint64(r.Time), uint64(r.TTL)} {
		dst = binary.AppendUvarint(dst, integer)
	}
	for _, number := range [...]float64{r.Lat, r.Lon, r.Speed, r.Heading} {
		dst = wire.AppendFloat64(dst, number)
	}
	return wire.AppendBytes(dst, r.Attrs)
}

func decodeChunk(body []byte) (c chunk, err error) {
	if len(body) == 0 || body[0] != chunkVersion {
		return c, fmt.Errorf("it does not start with the version %d", chunkVersion)
	}
	if size, err := s2.DecodedLen(body[1:]); err != nil || size > 2*maxChunkBytes {
		return c, errors.New("its size is wrong")
	}
	packed, err := s2.Decode(nil, body[1:])
	if err != nil {
		return c, err
	}
	in := wire.Scan(packed)
	c.claim = string(in.Bytes())
	var from origin
	for in.More() && in.Err() == nil {
		if subject := in.Bytes(); string(subject) != from.subject {
			from.subject = string(subject)
		}
		from.sequence = in.Uvarint()
		r := model.Report{HasTime: true}
		r.Record, r.ID = int32(in.Uvarint()), in.Bytes()
		flags := in.Uvarint()
		r.HasSpeed, r.HasHeading, r.Stamped = flags&chunkHasSpeed != 0, flags&chunkHasHeading != 0, flags&chunkStamped != 0
		r.Time, r.TTL = int64(in.Uvarint()), time.Duration(in.Uvarint())
		r.Lat, r.Lon, r.Speed, r.Heading = in.Float64(), in.Float64(), in.Float64(), in.Float64()
		if attrs := in.Bytes(); len(attrs) > 0 {
			r.Attrs = attrs
		}
		c.reports, c.origins = append(c.reports, r), append(c.origins, from)
	}
	return c, in.Err()
}
